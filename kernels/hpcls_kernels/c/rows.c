/* A general matrix with few rows that are not empty, such as those at the jumps between levels.
   A pass on blocks puts each plane of its product into scratch memory, so that is never stored. */

#define ADD_ENTRIES(type)                                                                \
  {                                                                                      \
    for (long j = 0; j < count; j++)                                                     \
      for (long k = 0; k < tile->high[2]; k += 8)                                        \
        *(Eight_##type *)((type *)slice->at + j * slice->pitch + k) = (Eight_##type){0}; \
    type *const y = slice->at;                                                           \
    _Pragma("GCC unroll 4") for (; entry < end; entry++)                                 \
      y[entry->place - origin & PLACES - 1] +=                                           \
          (type)weights[entry->weight] * ((const type *)x)[entry->column];               \
  }

void product_of_rows(const Rows *matrix, const Slice *slice, const void *x) {
  const Tile *tile = slice->tile;
  const long first = TILE_ROW(slice), count = tile->high[1] - tile->low[1];
  const Entry *entry = matrix->entries + matrix->starts[first];
  const long origin = first * slice->pitch;
  const Entry *const end = matrix->entries + matrix->starts[first + count];
  const double *const weights = matrix->weights;
  const long next = first + NEXT_ROWS(tile);
  if (next + count <= matrix->rows)
    for (long n = matrix->starts[next]; n < matrix->starts[next + count]; n += 8)
      __builtin_prefetch(matrix->entries + n, 0, 2);
  if (slice->single) ADD_ENTRIES(float) else ADD_ENTRIES(double)
}

typedef struct {
  const Runs *runs;
  long pitch;
  const int *starts, *columns;
  const double *values;
  /* The results, with room for each entry's weight. */
  int *row_starts;
  Entry *entries;
  double *weights;
  int *known; /* a hash table of zeros: one more than where each distinct weight is */
  long mask;
} RowPacking;

INLINE int place_of_weight(const RowPacking *p, double weight, long *used) {
  Word bits;
  memcpy(&bits, &weight, 8);
  for (long slot = (bits ^ bits >> 32) * 0x9e3779b97f4a7c15 >> 32 & p->mask;; slot = (slot + 1) & p->mask) {
    if (!p->known[slot]) p->weights[*used] = weight, p->known[slot] = ++*used;
    if (!__builtin_memcmp(p->weights + p->known[slot] - 1, &weight, 8)) return p->known[slot] - 1;
  }
}

/* From CSR. Returns the weights used. */
long pack_rows(const RowPacking *p) {
  const Run *run = p->runs->runs;
  long count = 0, used = 0;
  for (long row = 0; row < p->runs->rows; p->row_starts[++row] = count)
    for (; run < p->runs->runs + p->runs->starts[row + 1]; run++) {
      const int *const starts = p->starts + run->entry - run->first;
      for (long k = run->first, n = starts[k]; n < starts[run->end]; n++) {
        while (n >= starts[k + 1]) k++;
        if (p->values[n] != 0)
          p->entries[count++] =
              (Entry){p->columns[n], place_of_weight(p, p->values[n], &used), row * p->pitch + k};
      }
    }
  return used;
}
