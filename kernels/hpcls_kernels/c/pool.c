/* Threads that help with a program's steps, and never hold it up.

   The calling thread posts a job and works through it. Each helper starts on a share of its own,
   and everyone takes what others have left, so nobody waits for a thread that has not begun.
   Idle helpers soon sleep. If helping turns out to cost time, as on shared cores, it pauses. */

#include <limits.h>
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

#if defined(__linux__) && !defined(HPCLS_POSIX_THREADS)
#define FUTEX
#include <linux/futex.h>
#include <sys/syscall.h>
#endif

static const double SPIN = 2e-4, TRIAL = 0.02, SHORTEST_PAUSE = 0.1, LONGEST_PAUSE = 5;

/* Subnormal numbers are slow. They count as zero inside programs, and nowhere else. */
#if defined(__SSE2__)
INLINE unsigned float_mode(void) { return __builtin_ia32_stmxcsr(); }
INLINE void set_float_mode(unsigned mode) { __builtin_ia32_ldmxcsr(mode); }
INLINE void relax(void) { __builtin_ia32_pause(); }
#define FLUSH_SUBNORMALS 0x8040
#else
INLINE unsigned float_mode(void) { return 0; }
INLINE void set_float_mode(unsigned mode) { (void)mode; }
INLINE void relax(void) {}
#define FLUSH_SUBNORMALS 0
#endif

INLINE double seconds(clockid_t clock) {
  struct timespec time;
  clock_gettime(clock, &time);
  return time.tv_sec + 1e-9 * time.tv_nsec;
}
INLINE double now(void) { return seconds(CLOCK_MONOTONIC); }

/* The next task in the low half, and the end of the share in the high half. */
typedef struct {
  _Alignas(64) _Atomic Word range;
} Share;

/* Of the present trial: the time in programs, on a core, waiting for helpers, and saved by them. */
typedef struct {
  double wall, running, waiting, helped;
} Trial;

struct Pool {
  _Atomic int posted, sleepers, closed;
  Task *task;
  const void *job;
  long threads, started;
  _Alignas(64) _Atomic long done, joined, users;
  _Alignas(64) Trial trial;
  double pause, paused_until;
  pthread_mutex_t lock; /* with `news`, where there is no futex */
  pthread_cond_t news;
  Share shares[];
};

#ifdef FUTEX
static void sleep_while(Pool *pool, int seen) {
  syscall(SYS_futex, &pool->posted, FUTEX_WAIT_PRIVATE, seen, 0, 0, 0);
}
static void wake(Pool *pool) { syscall(SYS_futex, &pool->posted, FUTEX_WAKE_PRIVATE, INT_MAX, 0, 0, 0); }
#else
static void sleep_while(Pool *pool, int seen) {
  pthread_mutex_lock(&pool->lock);
  while (pool->posted == seen) pthread_cond_wait(&pool->news, &pool->lock);
  pthread_mutex_unlock(&pool->lock);
}
static void wake(Pool *pool) {
  pthread_mutex_lock(&pool->lock);
  pthread_cond_broadcast(&pool->news);
  pthread_mutex_unlock(&pool->lock);
}
#endif

static long work(Pool *pool, long thread) {
  long count = 0;
  for (long n = 0; n < pool->threads; n++) {
    _Atomic Word *const range = &pool->shares[(thread + n) % pool->threads].range;
    for (Word seen = *range; (unsigned)seen < seen >> 32;) {
      /* Its own share from the front, and another's from the back. */
      if (!atomic_compare_exchange_weak(range, &seen, n ? seen - ((Word)1 << 32) : seen + 1)) continue;
      pool->task(pool->job, n ? (seen >> 32) - 1 : (unsigned)seen, thread);
      pool->done++, count++;
      seen = *range;
    }
  }
  return count;
}

static void leave(Pool *pool) {
  if (--pool->users) return;
  pthread_mutex_destroy(&pool->lock), pthread_cond_destroy(&pool->news);
  free(pool);
}

static void *help(void *data) {
  Pool *const pool = data;
  const long thread = ++pool->joined;
  set_float_mode(float_mode() | FLUSH_SUBNORMALS);
  for (int seen = pool->posted; !pool->closed; seen = pool->posted) {
    work(pool, thread);
    for (const double end = now() + SPIN; pool->posted == seen && now() < end;) relax();
    if (pool->posted != seen) continue;
    pool->sleepers++;
    sleep_while(pool, seen);
    pool->sleepers--;
  }
  leave(pool);
  return 0;
}

static void post(Pool *pool) {
  pool->posted++;
  if (pool->sleepers) wake(pool);
}

/* Helpers start with the first job, and leave signals to the caller. Any that fail are not missed. */
static void start_helpers(Pool *pool) {
  sigset_t all, usual;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &usual);
  for (pthread_t helper; pool->started + 1 < pool->threads; pool->started++) {
    pool->users++;
    if (pthread_create(&helper, 0, help, pool))
      pool->users--;
    else
      pthread_detach(helper);
  }
  pthread_sigmask(SIG_SETMASK, &usual, 0);
}

Pool *open_pool(long threads) {
  const size_t size = sizeof(Pool) + threads * sizeof(Share);
  Pool *const pool = memset(aligned_alloc(64, size), 0, size);
  pool->threads = threads, pool->users = 1;
  pthread_mutex_init(&pool->lock, 0), pthread_cond_init(&pool->news, 0);
  return pool;
}

void close_pool(Pool *pool) {
  pool->closed = 1;
  post(pool);
  leave(pool);
}

void share(Pool *pool, Task *task, const void *job, long count) {
  if (!pool || count < 2) {
    for (long index = 0; index < count; index++) task(job, index, 0);
    return;
  }
  if (!pool->started) start_helpers(pool);
  const double start = now();
  pool->task = task, pool->job = job, pool->done = 0;
  for (long n = 0; n < pool->threads; n++)
    pool->shares[n].range = (Word)(count * (n + 1) / pool->threads) << 32 | count * n / pool->threads;
  post(pool);
  const long own = work(pool, 0);
  const double finished = now();
  while (pool->done < count) now() - finished < SPIN ? relax() : (void)sched_yield();
  const double end = now();
  pool->trial.waiting += end - finished;
  pool->trial.helped += own ? (finished - start) * (count - own) / own : end - start;
}

/* After a program: compare the time taken with what the caller alone would have needed. */
static void judge(Pool *pool, double wall, double running) {
  Trial *const trial = &pool->trial;
  trial->wall += wall, trial->running += running;
  if (trial->wall < TRIAL) return;
  const double alone = (trial->wall - trial->waiting + trial->helped) * trial->running / trial->wall;
  if (trial->wall > 1.05 * alone) {
    const double longer = MAX(4 * pool->pause, MAX(SHORTEST_PAUSE, 2 * trial->wall));
    pool->pause = MIN(longer, MAX(LONGEST_PAUSE, 8 * trial->wall));
    pool->paused_until = now() + pool->pause;
  } else {
    pool->pause *= 0.9;
  }
  *trial = (Trial){0};
}
