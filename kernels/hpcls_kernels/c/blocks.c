/* Moves between the flat vectors of blocks and the planes of a tile. No ghost is stored. */

/* Calls `act` on each run of a slice, cut to the points that matter, with its place in scratch. */
typedef void Action(void *job, const Slice *, Run run, char *place, long size);

INLINE void each_run(const Runs *runs, const Slice *slice, long size, Action *act, void *job) {
  const Tile *tile = slice->tile;
  const Block *block = (const Block *)tile->box;
  const int *starts = runs->starts + block->row + slice->i * block->rows;
  for (long j = tile->low[1] + slice->low[0]; j < tile->high[1] + slice->high[0]; j++) {
    long low = tile->low[2] + slice->low[1], high = tile->high[2] + slice->high[1];
    if (slice->marks) {
      const Word bits = slice->marks[j - tile->low[1]];
      if (!bits) continue;
      low = MAX(low, tile->low[2] + 8 * (__builtin_ctzll(bits) - 1) - slice->radius);
      high = MIN(high, tile->low[2] + 8 * (63 - __builtin_clzll(bits)) + slice->radius);
    }
    char *const row = (char *)slice->at + ((j - tile->low[1]) * slice->pitch - tile->low[2]) * size;
    for (const Run *run = runs->runs + starts[j]; run < runs->runs + starts[j + 1]; run++) {
      const int first = MAX(run->first, low), end = MIN(run->end, high);
      const Run part = {first, end, run->entry + first - run->first, run->source};
      if (first < end) act(job, slice, part, row + first * size, size);
    }
  }
}

#define EACH_RUN(act, job) \
  (slice->single ? each_run(runs, slice, 4, act, job) : each_run(runs, slice, 8, act, job))

/* Rows are too short for a call to pay. */
INLINE void copy(char *to, const char *from, long bytes) {
  if (bytes >= 64) {
    for (long n = 0; n < bytes - 64; n += 64) memcpy(to + n, from + n, 64);
    memcpy(to + bytes - 64, from + bytes - 64, 64);
  } else if (bytes >= 32) memcpy(to, from, 32), memcpy(to + bytes - 32, from + bytes - 32, 32);
  else if (bytes >= 16) memcpy(to, from, 16), memcpy(to + bytes - 16, from + bytes - 16, 16);
  else if (bytes >= 8) memcpy(to, from, 8), memcpy(to + bytes - 8, from + bytes - 8, 8);
  else memcpy(to, from, 4);
}

typedef struct {
  const char *x;
  const int *listed;
  long furthest;
} Fetching;

INLINE void fetch_run(void *data, const Slice *slice, Run run, char *place, long size) {
  const Fetching *job = data;
  const long count = run.end - run.first;
  if (run.source > job->furthest) memset(place, 0, count * size);
  else if (run.source != ACROSS_JUMP) copy(place, job->x + run.entry * size, count * size);
  else
    for (long n = 0; n < count; n++)
      memcpy(place + n * size, job->x + job->listed[run.entry + n] * size, size);
}

/* Points from further sources are zero. */
void fetch(const Runs *runs, const Slice *slice, const void *x, long furthest) {
  EACH_RUN(fetch_run, (&(Fetching){x, runs->listed, furthest}));
}

INLINE void indicate_run(void *furthest, const Slice *slice, Run run, char *place, long size) {
  const int value = run.source <= *(long *)furthest, count = run.end - run.first;
  if (size == 4) _Pragma("omp simd") for (long n = 0; n < count; n++) ((float *)place)[n] = value;
  else _Pragma("omp simd") for (long n = 0; n < count; n++) ((double *)place)[n] = value;
}

/* The same for a vector of ones. */
void indicate(const Runs *runs, const Slice *slice, long furthest) {
  EACH_RUN(indicate_run, &furthest);
}

INLINE void deliver_run(void *y, const Slice *slice, Run run, char *place, long size) {
  if (run.source == OWN) copy((char *)y + run.entry * size, place, (run.end - run.first) * size);
}

void deliver(const Runs *runs, const Slice *slice, void *y) { EACH_RUN(deliver_run, y); }

/* Runs whose rows of the matrix nearly follow each other share one product. */
enum { MOST_ROWS = 1024, MOST_RUNS = 64 };

typedef struct {
  const void *matrix, *x;
  long count, start, stop;
  struct {
    char *place;
    long entry, count;
  } runs[MOST_RUNS];
} Gathering;

static void multiply(Gathering *job, long single) {
  const long size = single ? 4 : 8;
  double rows[MOST_ROWS + 8] __attribute__((aligned(64)));
  if (job->count) PRODUCT(job->matrix, single, job->x, rows, job->start, job->stop);
  for (long n = 0; n < job->count; n++)
    copy(job->runs[n].place, (char *)rows + (job->runs[n].entry - job->start) * size, job->runs[n].count * size);
  job->count = 0;
}

INLINE void gather_run(void *data, const Slice *slice, Run run, char *place, long size) {
  Gathering *job = data;
  const long stop = run.entry + run.end - run.first;
  if (run.source != OWN) return;
  const int follows = run.entry >= job->stop && run.entry <= job->stop + 8;
  if (!follows || stop > job->start + MOST_ROWS || job->count == MOST_RUNS) multiply(job, size == 4);
  if (!job->count) job->start = run.entry & -8;
  job->runs[job->count].place = place, job->runs[job->count].entry = run.entry;
  job->runs[job->count++].count = stop - run.entry, job->stop = stop;
}

/* A general product, at the block's own points. */
void gather(const Runs *runs, const Slice *slice, const void *matrix, const void *x) {
  Gathering job;
  job.matrix = matrix, job.x = x, job.count = job.start = job.stop = 0;
  EACH_RUN(gather_run, &job);
  multiply(&job, slice->single);
}
