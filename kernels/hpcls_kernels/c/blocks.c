/* From the flat vectors of blocks to the planes of a tile. No ghost is stored. */

/* Calls `act` on each run of a slice, cut to the points that matter, with its place in scratch. */
typedef void Action(void *job, const Slice *, Run run, char *place, long size);

INLINE void each_run(const Runs *runs, const Slice *slice, long size, Action *act, void *job) {
  const Tile *tile = slice->tile;
  const int *starts = STARTS(runs, tile, slice->i);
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

/* These write whole cache lines. What goes beyond a run is written over by the next, or not read. */
INLINE void copy(char *to, const char *from, long bytes, long ahead) {
  for (long n = 0; n < bytes; n += 64) __builtin_prefetch(from + n + ahead), memcpy(to + n, from + n, 64);
}

INLINE void fill(char *to, const void *line, long bytes) {
  for (long n = 0; n < bytes; n += 64) memcpy(to + n, line, 64);
}

#define EIGHT(x) x, x, x, x, x, x, x, x
static const double zeros[8], ones[8] = {EIGHT(1)};
static const float single_ones[16] = {EIGHT(1), EIGHT(1)};

typedef struct {
  const char *x;
  const int *listed;
  long furthest, ahead;
} Fetching;

INLINE void fetch_run(void *data, const Slice *slice, Run run, char *place, long size) {
  const Fetching *job = data;
  const long count = run.end - run.first;
  if (run.source > job->furthest) fill(place, zeros, count * size);
  else if (run.source != ACROSS_JUMP) copy(place, job->x + run.entry * size, count * size, job->ahead);
  else
    for (long n = 0; n < count; n++)
      memcpy(place + n * size, job->x + job->listed[run.entry + n] * size, size);
}

/* Points from further sources are zero. */
void fetch(const Runs *runs, const Slice *slice, const void *x, long furthest) {
  EACH_RUN(fetch_run, (&(Fetching){x, runs->listed, furthest, slice->tile->uncached * AHEAD}));
}

INLINE void indicate_run(void *job, const Slice *slice, Run run, char *place, long size) {
  const void *const line = run.source > ON_LEVEL ? zeros : size == 4 ? (const void *)single_ones : ones;
  fill(place, line, (run.end - run.first) * size);
}

/* 1 at the points that the block's level has, and 0 at the others. */
void indicate(const Runs *runs, const Slice *slice) { EACH_RUN(indicate_run, 0); }
