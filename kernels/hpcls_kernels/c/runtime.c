/* The steps of a program that are not generated, and the loop that runs a program. */

/* A step returns how many steps further the program goes on. Null is a step for Python. */
typedef long Function(const Context *, const long *binding);
typedef struct {
  Function *function;
  const long *binding;
  double *seconds;
} Step;

/* Returns the index of the next step for Python. */
long run(const Context *given, const Step *steps, long index) {
  Context context = *given;
  const unsigned mode = float_mode();
  const double start = now();
  if (context.pool && start < context.pool->paused_until) context.pool = 0;
  const double running = context.pool ? seconds(CLOCK_THREAD_CPUTIME_ID) : 0;
  double time = start;
  set_float_mode(mode | FLUSH_SUBNORMALS);
  while (steps[index].function) {
    const Step *step = steps + index;
    const double before = time;
    index += step->function(&context, step->binding);
    *step->seconds += (time = now()) - before;
  }
  set_float_mode(mode);
  if (context.pool) judge(context.pool, time - start, seconds(CLOCK_THREAD_CPUTIME_ID) - running);
  return index;
}

/* Go b[1] steps on if a number is positive, and else b[2]. */
long branch_step(const Context *context, const long *b) {
  return context->numbers[b[0]] > 0 ? b[1] : b[2];
}

#define logarithm __builtin_log
#define cube_root __builtin_cbrt
#define exponential __builtin_exp
static double operate(long operation, double a, double b, double c) {
  switch (operation) { ARITHMETIC_CASES }
  return NAN;
}

/* After their count, five entries for each: the operation, its result and its operands. */
long arithmetic_step(const Context *context, const long *b) {
  double *const x = context->numbers;
  for (long count = *b++; count--; b += 5) x[b[1]] = operate(b[0], x[b[2]], x[b[3]], x[b[4]]);
  return 1;
}

typedef struct {
  const Context *context;
  const long *b;
} Job;

INLINE long pieces_of(const Context *context, long points) {
  return context->pool && points >= PARALLEL_POINTS ? 2 * context->threads : 1;
}

static void copy_piece(const void *data, long piece, long thread) {
  const Job *job = data;
  const long size = job->b[2], pieces = pieces_of(job->context, size / 8);
  const long from = size * piece / pieces, to = size * (piece + 1) / pieces;
  char **const arrays = (char **)job->context->arrays;
  memcpy(arrays[job->b[0]] + from, arrays[job->b[1]] + from, to - from);
}

long copy_step(const Context *context, const long *b) {
  share(context->pool, copy_piece, &(Job){context, b}, pieces_of(context, b[2] / 8));
  return 1;
}

INLINE int same(const char *a, const char *b, long bytes) {
  Word differences = 0, x, y;
  for (long n = 0; n < 32; n += 8) {
    memcpy(&x, a + MIN(n, bytes - 8), 8), memcpy(&y, b + MIN(n, bytes - 8), 8);
    differences |= x ^ y;
  }
  return !differences;
}

/* Copy `count` runs of entries. See `runs` in layout.py. */
void copy_runs(char *target, const char *source, long single, long count, const long *run) {
  for (const long size = single ? 4 : 8; count--; run += 3) {
    char *const to = target + run[0] * size;
    const char *const from = source + run[1] * size;
    const long bytes = run[2] * size;
    if (count > 8) { /* short runs lie a row apart */
      __builtin_prefetch(target + run[24] * size, 1);
      __builtin_prefetch(source + run[25] * size);
    }
    /* Short runs are in every row. Left alone, a page of a sparse vector takes up no memory. */
    if (bytes <= 32 && bytes >= 8 && same(to, from, bytes)) continue;
    if (bytes > 32) memcpy(to, from, bytes);
    else if (bytes >= 16) memcpy(to, from, 16), memcpy(to + bytes - 16, from + bytes - 16, 16);
    else if (bytes >= 8) memcpy(to, from, 8), memcpy(to + bytes - 8, from + bytes - 8, 8);
    else memcpy(to, from, 4);
  }
}

/* After their count, five entries for each move between an array and a message: a slot, the last
   three arguments of copy_runs, and the message. Returns their end. */
static const long *move_all(const Context *context, const long *b, long inwards) {
  for (long count = *b++; count--; b += 5) {
    char *const array = context->arrays[b[0]], *const message = (char *)b[4];
    copy_runs(inwards ? array : message, inwards ? message : array, b[1], b[2], (const long *)b[3]);
  }
  return b;
}

/* An exchange with other ranks. See host_halo.py. */
typedef struct {
  int (*start_all)(int, void *requests), (*wait_all)(int, void *requests, void *statuses);
  long count;
  void *requests, *statuses;
  long *totals, cost[3], moves[];
} Halo;

long halo_step(const Context *context, const long *b) {
  const Halo *halo = (const Halo *)b;
  const long *inwards = move_all(context, halo->moves, 0);
  halo->start_all(halo->count, halo->requests);
  halo->wait_all(halo->count, halo->requests, halo->statuses);
  move_all(context, inwards, 1);
  for (int n = 0; n < 3; n++) halo->totals[n] += halo->cost[n];
  return 1;
}

/* A sum or maximum over the ranks. See host_reduction.py. MPI's handles each fit in a register. */
typedef struct {
  int (*all_reduce)(const void *, void *, int, long type, long operation, long communicator);
  long type, operation, communicator, *totals, bytes;
  double *own, *all;
  long numbers, buffers;
  long places[]; /* of the numbers; then each buffer's slot, precision, first entry and size */
} Reduction;

#define MOVE(place) (inwards ? (void)(place = *value++) : (void)(*value++ = place))

static long move_shares(const Context *context, const Reduction *r, double *values, int inwards) {
  double *value = values;
  const long *b = r->places;
  for (long n = 0; n < r->numbers; n++, b++) MOVE(context->numbers[*b]);
  for (long n = 0; n < r->buffers; n++, b += 4)
    if (b[1]) for (long k = b[2]; k < b[2] + b[3]; k++) MOVE(((float *)context->arrays[b[0]])[k]);
    else for (long k = b[2]; k < b[2] + b[3]; k++) MOVE(((double *)context->arrays[b[0]])[k]);
  return value - values;
}

long reduction_step(const Context *context, const long *b) {
  const Reduction *r = (const Reduction *)b;
  const long count = move_shares(context, r, r->own, 0);
  r->all_reduce(r->own, r->all, count, r->type, r->operation, r->communicator);
  move_shares(context, r, r->all, 1);
  r->totals[0] += 1, r->totals[1] += r->bytes;
  return 1;
}

/* What a pass reads of a vector on other ranks, and what theirs read here. See host_fetch.py. */
typedef struct {
  const int *starts, *places; /* by rank */
} Route;

typedef int Message(void *, int count, long type, int rank, int tag, long communicator, void *request);

typedef struct {
  Message *start[2]; /* a send, and a receive */
  int (*wait_all)(int, void *requests, void *statuses);
  long request_bytes, status_bytes, type, communicator, *totals, ranks, count;
  struct {
    const Route *routes; /* outwards and inwards */
    long slot, single;
  } products[];
} Fetch;

static void move_entries(const Context *context, const Fetch *f, double *value, int inwards) {
  for (long rank = 0; rank < f->ranks; rank++)
    for (long n = 0; n < f->count; n++) {
      const Route route = f->products[n].routes[inwards];
      void *const x = context->arrays[f->products[n].slot];
      const int *place = route.places + route.starts[rank], *end = route.places + route.starts[rank + 1];
      if (f->products[n].single) for (; place < end; place++) MOVE(((float *)x)[*place]);
      else for (; place < end; place++) MOVE(((double *)x)[*place]);
    }
}

enum { FETCH_TAG = 1 }; /* the halos have 0 */

/* Puts the entries that a pass will read of other ranks after this rank's own. */
long fetch_step(const Context *context, const long *b) {
  const Fetch *f = (const Fetch *)b;
  int counts[2][f->ranks], starts[2][f->ranks + 1];
  for (int way = 0; way < 2; way++)
    for (long rank = starts[way][0] = 0; rank < f->ranks; rank++) {
      counts[way][rank] = 0;
      for (long n = 0; n < f->count; n++)
        counts[way][rank] += f->products[n].routes[way].starts[rank + 1] - f->products[n].routes[way].starts[rank];
      starts[way][rank + 1] = starts[way][rank] + counts[way][rank];
      f->totals[1] += !way && counts[way][rank];
    }
  const long sent = starts[0][f->ranks];
  double *const values = malloc((sent + starts[1][f->ranks] + 2) * sizeof(double)), *const received = values + sent + 1;
  move_entries(context, f, values, 0);
  Word requests[2 * f->ranks * f->request_bytes / 8 + 1], statuses[2 * f->ranks * f->status_bytes / 8 + 1];
  int started = 0;
  for (int way = 1; way >= 0; way--)
    for (long rank = 0; rank < f->ranks; rank++)
      if (counts[way][rank])
        f->start[way]((way ? received : values) + starts[way][rank], counts[way][rank], f->type, rank,
                      FETCH_TAG, f->communicator, (char *)requests + started++ * f->request_bytes);
  f->wait_all(started, requests, statuses);
  move_entries(context, f, received, 1);
  free(values);
  f->totals[0] += 1, f->totals[2] += sent * sizeof(double);
  return 1;
}

static void ghosts_of_one(const void *data, long index, long thread) {
  const Job *job = data;
  const long *b = job->b + 1 + 4 * index;
  char *const array = job->context->arrays[b[0]];
  copy_runs(array, array, b[1], b[2], (const long *)b[3]);
}

/* Across periodic sides. After the count of vectors, for each its slot and the last three arguments
   of copy_runs. */
long ghost_step(const Context *context, const long *b) {
  share(b[3] < PARALLEL_POINTS / 4 ? 0 : context->pool, ghosts_of_one, &(Job){context, b}, b[0]);
  return 1;
}

static void csr_piece(const void *data, long piece, long thread) {
  const Context *context = ((const Job *)data)->context;
  const long *b = ((const Job *)data)->b, pieces = pieces_of(context, b[2]);
  const double *restrict x = context->arrays[b[0]], *restrict value = (const double *)b[5];
  double *restrict y = context->arrays[b[1]];
  const int *restrict start = (const int *)b[3], *restrict column = (const int *)b[4];
  for (long row = b[2] * piece / pieces, rows = b[2] * (piece + 1) / pieces; row < rows; row++) {
    double even = 0, odd = 0;
    long n = start[row];
    const long end = start[row + 1];
    __builtin_prefetch(value + n + 256);
    __builtin_prefetch(column + n + 256);
    for (; n + 1 < end; n += 2) {
      even += value[n] * x[column[n]];
      odd += value[n + 1] * x[column[n + 1]];
    }
    if (n < end) even += value[n] * x[column[n]];
    y[row] = even + odd;
  }
}

/* y = A x for a CSR matrix whose rows and columns are places in the boxes of y and x. */
long csr_step(const Context *context, const long *b) {
  share(context->pool, csr_piece, &(Job){context, b}, pieces_of(context, b[2]));
  return 1;
}

/* Add what some rows read on other ranks, from the messages that have brought it. */
long ghost_rows_step(const Context *context, const long *b) {
  const int *place = (const int *)b[2], *start = (const int *)b[3], *column = (const int *)b[4];
  const double *value = (const double *)b[5], *received = (const double *)b[6];
  double *const y = context->arrays[b[0]];
  for (long row = 0; row < b[1]; row++)
    for (long n = start[row]; n < start[row + 1]; n++) y[place[row]] += value[n] * received[column[n]];
  return 1;
}

typedef struct {
  const Context *context;
  const long *b;
  long pieces;
  double *tables;
} Tally;

INLINE int all_zero(const float *eight) {
  Word words[4];
  memcpy(words, eight, 32);
  return !(words[0] | words[1] | words[2] | words[3]);
}

#define ADD_UP(type) \
  { _Pragma("omp simd reduction(+ : sum)") for (long k = from; k < to; k++) sum += ((type *)x)[k]; }

static void tally_piece(const void *data, long piece, long thread) {
  const Tally *job = data;
  void **const arrays = job->context->arrays;
  const long *b = job->b, *count = b + 3, *stride = b + 6, size = b[2], rows = count[0] * count[1];
  const float *restrict label = arrays[b[1]];
  double *restrict tables = job->tables + piece * b[0] * size;
  for (long n = rows * piece / job->pieces; n < rows * (piece + 1) / job->pieces; n++) {
    const long row = n / count[1] * stride[0] + n % count[1] * stride[1], end = row + count[2];
    for (long from = row, to; from < end; from = to) {
      while (from < end && all_zero(label + from)) from += 8;
      while (from < end && !label[from]) from++;
      for (to = from; to < end && label[to] == label[from];) to++;
      for (long term = 0; to > from && term < b[0]; term++) {
        const void *x = arrays[b[8 + 3 * term]];
        double sum = 0;
        if (b[9 + 3 * term]) ADD_UP(float) else ADD_UP(double)
        tables[term * size + (long)label[from]] += sum;
      }
    }
  }
}

/* The count of tallies, the labels, the tables' size, the box. Then for each its terms, whether
   they have single precision, and its table. The pieces do not depend on the threads. */
long tally_step(const Context *context, const long *b) {
  const long size = b[2], pieces = b[3] * b[4] * b[5] < PARALLEL_POINTS ? 1 : 8;
  double *const tables = calloc(pieces * b[0] * size, sizeof(double));
  share(pieces > 1 ? context->pool : 0, tally_piece, &(Tally){context, b, pieces, tables}, pieces);
  for (long term = 0; term < b[0]; term++) {
    double *const y = memset(context->arrays[b[10 + 3 * term]], 0, size * sizeof(double));
    for (long piece = 0; piece < pieces; piece++)
      for (long n = 0; n < size; n++) y[n] += tables[(piece * b[0] + term) * size + n];
  }
  free(tables);
  return 1;
}

typedef struct {
  const Context *context;
  const Binding *binding;
  const Box *box;
  long pieces[3], points; /* of all the boxes */
  double *partials;
} Sweep;

enum { CACHED_POINTS = 20000 };

INLINE long points_in(const Box *box) { return box->count[0] * box->count[1] * box->count[2]; }

/* In columns of tiles, each along the whole outer axis. */
static Sweep sweep_of(const Context *context, const Binding *binding, const Box *box) {
  return (Sweep){context, binding, box, {1, (box->count[1] + binding->height - 1) / binding->height,
                                         (box->count[2] + binding->width - 1) / binding->width},
                 points_in(box)};
}

static void march_tile(const void *data, long index, long thread) {
  const Sweep *sweep = data;
  const Binding *binding = sweep->binding;
  const long *count = sweep->box->count, *pieces = sweep->pieces;
  const long column = index % (pieces[1] * pieces[2]);
  const long piece[3] = {index / (pieces[1] * pieces[2]), column / pieces[2], column % pieces[2]};
  char *const scratch = sweep->context->scratch + thread * sweep->context->scratch_per_thread;
  Tile tile = {.box = sweep->box,
               .scratch = scratch,
               .marks = scratch + binding->marks,
               .partial = sweep->partials + column * count[0] * binding->reductions,
               .uncached = sweep->points > CACHED_POINTS};
  for (int axis = 0; axis < 3; axis++) {
    const long grain = axis == 2 ? 8 : 1, grains = (count[axis] + grain - 1) / grain;
    tile.low[axis] = grains * piece[axis] / pieces[axis] * grain;
    tile.high[axis] = MIN(count[axis], grains * (piece[axis] + 1) / pieces[axis] * grain);
  }
  binding->march(sweep->context, binding, &tile);
}

/* Plane by plane in a fixed order, so that reductions do not depend on the number of threads. */
static void fold(const Context *context, const Binding *binding, const double *partials, long planes) {
  for (long r = 0; r < binding->reductions; r++) {
    const long summed = !binding->totals[2 * r + 1];
    double total = planes ? partials[r] : summed ? 0 : -INFINITY, lost = 0;
    for (long plane = 1; plane < planes; plane++) {
      const double term = partials[plane * binding->reductions + r], sum = total + term;
      if (summed) lost += (total - (sum - (sum - total))) + (term - (sum - total));
      total = summed ? sum : MAX(total, term);
    }
    context->numbers[binding->totals[2 * r]] = __builtin_isfinite(total) ? total + lost : total;
  }
}

/* Cut the box into tiles and march through each along the outer axis. */
long sweep_step(const Context *context, const long *b) {
  const Binding *binding = (const Binding *)b;
  const long *count = binding->box.count, reductions = binding->reductions;
  Sweep sweep = sweep_of(context, binding, &binding->box);
  const long columns = sweep.pieces[1] * sweep.pieces[2], planes = columns * count[0];
  Pool *const pool = points_in(sweep.box) < PARALLEL_POINTS ? 0 : context->pool;
  if (pool && columns < 8 * context->threads) { /* more pieces balance better, but each warms up */
    const long each = MIN(MAX(count[0] / (64 * context->threads), 1), 8 / columns + 1);
    sweep.pieces[0] = MIN(context->threads * each, count[0]);
  }
  sweep.partials = reductions ? malloc(planes * reductions * sizeof(double)) : 0;
  share(pool, march_tile, &sweep, sweep.pieces[0] * columns);
  fold(context, binding, sweep.partials, planes);
  free(sweep.partials);
  return 1;
}

typedef struct {
  Sweep sweep;
  long index;
} Column;

static void march_column(const void *columns, long n, long thread) {
  march_tile(&((const Column *)columns)[n].sweep, ((const Column *)columns)[n].index, thread);
}

/* The same for many boxes. Before the binding comes the address of their count and their list. */
long block_step(const Context *context, const long *b) {
  const Binding *binding = (const Binding *)(b + 1);
  const long count = ((const long *)b[0])[0];
  const Block *const blocks = ((const Block **)b[0])[1];
  long tiles = 0, planes = 0, points = 0;
  for (const Block *block = blocks; block < blocks + count; block++) {
    const Sweep sweep = sweep_of(context, binding, &block->box);
    tiles += sweep.pieces[1] * sweep.pieces[2], points += points_in(&block->box);
    planes += sweep.pieces[1] * sweep.pieces[2] * block->box.count[0];
  }
  double *const partials = malloc(planes * binding->reductions * sizeof(double) + 1);
  Column *const columns = malloc(tiles * sizeof(Column) + 1), *column = columns;
  for (long n = 0, plane = 0; n < count; n++) {
    Sweep sweep = sweep_of(context, binding, &blocks[n].box);
    sweep.points = points, sweep.partials = partials + plane * binding->reductions;
    for (long index = 0; index < sweep.pieces[1] * sweep.pieces[2]; index++)
      *column++ = (Column){sweep, index}, plane += sweep.box->count[0];
  }
  share(points < PARALLEL_POINTS ? 0 : context->pool, march_column, columns, tiles);
  fold(context, binding, partials, planes);
  free(columns), free(partials);
  return 1;
}

/* Zero the spare entries of some vectors. After their count and size, for each its slot, whether it
   has single precision, and the address of the number of its entries in use. */
long spare_step(const Context *context, const long *b) {
  for (const long *x = b + 2; x < b + 2 + 3 * b[0]; x += 3) {
    const long size = x[1] ? 4 : 8, used = *(const long *)x[2];
    memset((char *)context->arrays[x[0]] + used * size, 0, (b[1] - used) * size);
  }
  return 1;
}
