/* From the flat vectors of blocks to the planes of a tile. No ghost is stored. */

/* This entry of a vector, and the seven after it, lie before its first and are zero. */
enum { ZERO = -16 };

#define DEFINE_MOVES(type)                                                                         \
  typedef type Eight_##type __attribute__((vector_size(8 * sizeof(type)), aligned(sizeof(type)))); \
  INLINE void fetch_##type(const Runs *runs, const Slice *slice, const type *x, long furthest,     \
                           long first, long end, long ahead) {                                     \
    type *const y = (type *)slice->at - slice->pitch * TILE_ROW(slice);                            \
    const Move *const last = runs->eights + runs->eight_starts[end];                               \
    _Pragma("GCC unroll 2")                                                                        \
    for (const Move *move = runs->eights + runs->eight_starts[first]; move < last; move++) {       \
      __builtin_prefetch(x + move[ahead].entry, 0, 2);                                             \
      *(Eight_##type *)(y + move->place) = *(const Eight_##type *)(x + move->entry);               \
    }                                                                                              \
    if (furthest < ACROSS_JUMP) return;                                                            \
    const Move *const stop = runs->across + runs->across_starts[end];                              \
    _Pragma("GCC unroll 4")                                                                        \
    for (const Move *move = runs->across + runs->across_starts[first]; move < stop; move++)        \
      y[move->place] = x[move->entry];                                                             \
  }                                                                                                \
  INLINE void indicate_##type(const Runs *runs, const Slice *slice, long first, long end) {        \
    static const Eight_##type values[2] = {{0}, {1, 1, 1, 1, 1, 1, 1, 1}};                         \
    type *const y = (type *)slice->at - slice->pitch * TILE_ROW(slice);                            \
    const Move *const last = runs->eights + runs->eight_starts[end];                               \
    _Pragma("GCC unroll 4")                                                                        \
    for (const Move *move = runs->eights + runs->eight_starts[first]; move < last; move++)         \
      *(Eight_##type *)(y + move->place) = values[move->entry >= 0];                               \
  }

DEFINE_MOVES(double)
DEFINE_MOVES(float)

/* For each stretch of the slice's rows that matter, from `first` to `end`. */
#define EACH_STRETCH(statement)                                                         \
  for (long j = slice->low, rows = slice->tile->high[1] - slice->tile->low[1] + slice->high; j < rows; j++) { \
    if (slice->marks && !slice->marks[j]) continue;                                     \
    const long first = TILE_ROW(slice) + j;                                             \
    if (!slice->marks) j = rows;                                                        \
    while (j < rows && slice->marks[j]) j++;                                            \
    const long end = TILE_ROW(slice) + j;                                               \
    statement;                                                                          \
  }

/* Points from further sources are zero. Meanwhile it asks for the rows that the tile needs next. */
void fetch(const Runs *runs, const Slice *slice, const void *x, long furthest) {
  const long next = NEXT_ROWS(slice->tile);
  EACH_STRETCH({
    const int *const starts = runs->eight_starts;
    const long ahead = end + next < runs->rows ? MIN(starts[first + next] - starts[first], starts[runs->rows] - starts[end]) : 0;
    if (slice->single) fetch_float(runs, slice, x, furthest, first, end, ahead);
    else fetch_double(runs, slice, x, furthest, first, end, ahead);
  })
}

/* 1 at the points that the block's level has, and 0 at the others. */
void indicate(const Runs *runs, const Slice *slice) {
  EACH_STRETCH(slice->single ? indicate_float(runs, slice, first, end) : indicate_double(runs, slice, first, end))
}

/* Appends the rows of one box, of this `width` with its ghosts. The lists have room for them. */
void pack_box(Runs *to, const int *entries, const char *sources, long rows, long width, long pitch) {
  int *const starts = (int *)to->starts, *const eights = (int *)to->eight_starts;
  int *const across = (int *)to->across_starts;
  for (; rows--; entries += width, sources += width) {
    const long row = to->rows++, place = row * pitch - GHOSTS;
    long runs = starts[row], moves = eights[row], singles = across[row];
    for (long k = 0, end; k < width; k = end) {
      const int on_level = sources[k] <= ON_LEVEL;
      for (end = k + 1; end < width && on_level == (sources[end] <= ON_LEVEL); end++)
        if (on_level && entries[end] != entries[end - 1] + 1) break;
      for (long n = k; n < end; n += 8)
        ((Move *)to->eights)[moves++] = (Move){place + n, on_level ? entries[n] : ZERO};
      for (long n = k; n < end; n++)
        if (sources[n] == ACROSS_JUMP) ((Move *)to->across)[singles++] = (Move){place + n, entries[n]};
        else if (sources[n] == OWN && n > k && sources[n - 1] == OWN) ((Run *)to->runs)[runs - 1].end++;
        else if (sources[n] == OWN) ((Run *)to->runs)[runs++] = (Run){n - GHOSTS, n - GHOSTS + 1, entries[n]};
    }
    starts[row + 1] = runs, eights[row + 1] = moves, across[row + 1] = singles;
  }
}
