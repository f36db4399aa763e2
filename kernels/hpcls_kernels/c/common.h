/* What all compiled code on the CPU shares. */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#ifdef _OPENMP
#include <omp.h>
#else
static inline int omp_get_thread_num(void) { return 0; }
#endif

#define INLINE static inline __attribute__((always_inline))
#define OUTLINE static __attribute__((noinline))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

/* Below this many points, waking other threads costs more than they save. */
enum { PARALLEL_POINTS = 8192 };

/* The tables of one program, which each of its steps indexes. */
typedef struct {
  void **arrays;
  double *numbers;
  char *scratch;
  long scratch_per_thread, threads;
} Context;

/* Subnormal numbers are slow. They count as zero inside kernels, and nowhere else. */
#if defined(__SSE2__)
INLINE unsigned long float_mode(void) { return __builtin_ia32_stmxcsr(); }
INLINE void set_float_mode(unsigned long mode) { __builtin_ia32_ldmxcsr(mode); }
#define FLUSH_SUBNORMALS 0x8040
#else
INLINE unsigned long float_mode(void) { return 0; }
INLINE void set_float_mode(unsigned long mode) { (void)mode; }
#define FLUSH_SUBNORMALS 0
#endif
