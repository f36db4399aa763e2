/* What all compiled code on the CPU shares. */
#define _GNU_SOURCE
#define INFINITY __builtin_inf()
#define NAN __builtin_nan("")
#define sqrt __builtin_sqrt
#define sqrtf __builtin_sqrtf
#define fabs __builtin_fabs
#define fabsf __builtin_fabsf
#define sin __builtin_sin
#define cos __builtin_cos
#define atan2 __builtin_atan2
#define floor __builtin_floor
#define memcpy __builtin_memcpy
#define memset __builtin_memset
typedef __UINT64_TYPE__ Word;

#define INLINE static inline __attribute__((always_inline))
#define OUTLINE static __attribute__((noinline))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

/* Below this many points, other threads cost more than they save. */
enum { PARALLEL_POINTS = 16384 };

typedef struct Pool Pool;
typedef void Task(const void *job, long index, long thread);

/* The tables of one program, which each of its steps indexes. */
typedef struct {
  void **arrays;
  double *numbers;
  char *scratch;
  long scratch_per_thread, threads;
  Pool *pool;
  /* Runs the tasks from 0 to count - 1: on this thread alone if the pool is null. */
  void (*share)(Pool *, Task *, const void *job, long count);
} Context;

typedef struct Binding Binding;

/* See `box_geometry` in layout.py. */
typedef struct {
  long count[3], first[3], end[3], stride[3];
} Box;

/* One of many boxes. See `block_list` in runs.py. */
typedef struct {
  Box box;
  long origin[3]; /* its place in the tables of weights */
  long row, rows; /* the place of its first row among the runs, and the rows in a plane */
} Block;

typedef struct {
  const Box *box;
  long low[3], high[3];
  char *scratch, *marks;
  double *partial; /* per plane, one entry for each reduction */
  int uncached;    /* whether the box is too large for a core's own cache */
} Tile;

/* A generated pass. The slots of its arrays follow, then of its numbers. */
struct Binding {
  void (*march)(const Context *, const Binding *, const Tile *);
  long height, width, marks, reductions;
  const long *totals; /* for each reduction its number, and whether it is a maximum */
  Box box;
  long slots[];
};
