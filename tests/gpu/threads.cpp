/* A GPU's threads on one core: each is a fibre, which runs until its next barrier.

   The order of blocks and threads turns round at every chance, and a block's shared memory starts
   as NaN, so that a missing barrier gives wrong numbers. */
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

enum { MOST = 1024, STACK = 1 << 18, FINISHED = -1 };
struct Index { unsigned x, y, z; };
typedef void Kernel(long, long, long, long);

Index threadIdx, blockIdx, blockDim, gridDim;
static void *fibres[MOST][5], *scheduler[5];
static int made, current, reached, backwards;
static Kernel *kernel;
static const long *arguments;

__attribute__((noinline)) static void jump(void **to) { __builtin_longjmp(to, 1); }
__attribute__((noinline)) static void hand_over(void **from, void **to) {
  if (!__builtin_setjmp(from)) jump(to);
}

extern "C" void barrier(int line) {
  reached = line;
  hand_over(fibres[current], scheduler);
}

static void fibre() {
  for (;;) {
    barrier(FINISHED);
    kernel(arguments[0], arguments[1], arguments[2], arguments[3]);
  }
}

__attribute__((noinline)) static void make_fibre() {
  static ucontext_t context;
  getcontext(&context);
  context.uc_stack.ss_sp = malloc(STACK), context.uc_stack.ss_size = STACK;
  makecontext(&context, fibre, 0);
  current = made++;
  if (!__builtin_setjmp(scheduler)) setcontext(&context);
}

static Index place(unsigned n, unsigned count, Index size) {
  n = backwards ? count - 1 - n : n;
  return {n % size.x, n / size.x % size.y, n / size.x / size.y};
}

/* Returns 1 if the threads of a block did not all meet at the same barrier. */
extern "C" int launch(Kernel *function, const Index *sizes, const long *given, char *shared, char *end) {
  kernel = function, arguments = given, gridDim = sizes[0], blockDim = sizes[1];
  const int blocks = gridDim.x * gridDim.y * gridDim.z, threads = blockDim.x * blockDim.y * blockDim.z;
  static int blocks_backwards;
  blocks_backwards ^= 1;
  while (made < threads) make_fibre();
  for (int block = 0, turn = backwards; block < blocks; block++) {
    backwards = blocks_backwards;
    blockIdx = place(block, blocks, gridDim);
    memset(shared, 0xff, end - shared);
    for (int common = 0; common != FINISHED;) {
      backwards = turn ^= 1;
      for (int n = 0; n < threads; n++) {
        threadIdx = place(n, threads, blockDim), current = backwards ? threads - 1 - n : n;
        hand_over(scheduler, fibres[current]);
        if (n && reached != common) return made = 0, 1;
        common = reached;
      }
    }
  }
  return 0;
}
