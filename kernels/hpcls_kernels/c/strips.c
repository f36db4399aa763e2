/* A general matrix, by strips of eight rows.

   A strip is a sum of terms: eight weights, times eight entries of x that follow each other. Where
   rows repeat along a diagonal, as on a mesh, a strip has few terms, and few weights differ. Every
   strip has the same number of usual terms, and the rest are in one list, so no branch is in doubt.
   The entries that have too few others on their diagonal stand alone, in a further list. */

#ifdef __AVX512F__
enum { VECTOR = 64 };
#else
enum { VECTOR = 32 };
#endif

/* An entry with no weight may hold anything. */
#define ADD_TERM(term, sum)                                                               \
  _Pragma("GCC unroll 2") for (int n = 0; n < PARTS; n++) {                               \
    const Part w = ((const Part *)(weights + (term)->weights))[n];                        \
    sum[n] += w * (Part)((Mask)((const Part *)(x + (term)->column))[n] & (Mask)(w != 0)); \
  }

#define USUAL_TERMS(count)                                                                \
  for (Part *out = (Part *)y; out < (Part *)(y + 8 * (last - first)); out += PARTS) {     \
    Part sum[2] = {{0}, {0}};                                                             \
    __builtin_prefetch((const char *)term + 512);                                         \
    if (count) __builtin_prefetch((const char *)(x + term[count - 1].column) + AHEAD);    \
    _Pragma("GCC unroll 4") for (long t = 0; t < count; t++, term++) ADD_TERM(term, sum)  \
    out[0] = sum[0], out[PARTS - 1] = sum[PARTS - 1];                                     \
  }

/* The rows from `start` to `stop`, into y. */
#define DEFINE_PRODUCT(type, Integer, table)                                         \
  void product_##type(const Strips *data, const type *x, type *y, long start, long stop) { \
    enum { BYTES = MIN(VECTOR, 8 * sizeof(type)), PARTS = 8 * sizeof(type) / BYTES }; \
    typedef type Part __attribute__((vector_size(BYTES), aligned(sizeof(type))));    \
    typedef Integer Mask __attribute__((vector_size(BYTES)));                        \
    if (start >= stop) return;                                                       \
    const Strips matrix = *data;                                                     \
    const type *const weights = matrix.table;                                        \
    const long first = start / 8, last = (stop + 7) / 8;                             \
    const Term *term = matrix.terms + first * matrix.usual;                          \
    if (matrix.usual == 1) USUAL_TERMS(1)                                            \
    else if (matrix.usual == 2) USUAL_TERMS(2)                                       \
    else if (matrix.usual == 3) USUAL_TERMS(3)                                       \
    else USUAL_TERMS(matrix.usual)                                                   \
    const Extra *const end = matrix.extras + matrix.starts[last];                    \
    for (const Extra *extra = matrix.extras + matrix.starts[first]; extra < end; extra++) { \
      __builtin_prefetch((const char *)extra + 768);                                 \
      Part *const sum = (Part *)(y + extra->row - start);                            \
      ADD_TERM(extra, sum)                                                           \
    }                                                                                \
    const Entry *const stop_alone = matrix.alone + matrix.starts_alone[last];        \
    _Pragma("GCC unroll 4")                                                          \
    for (const Entry *one = matrix.alone + matrix.starts_alone[first]; one < stop_alone; one++) \
      y[one->place - start & PLACES - 1] += weights[8 * one->weight] * x[one->column]; \
  }

DEFINE_PRODUCT(double, __INT64_TYPE__, doubles)
DEFINE_PRODUCT(float, __INT32_TYPE__, floats)

/* For a matrix that only copies entries. It has a column for each row in place of its terms, and
   the entry before the first is zero. */
#define DEFINE_PICK(type)                                                                       \
  void pick_##type(const Strips *matrix, const type *x, type *y, long start, long stop) {       \
    const int *const columns = (const int *)matrix->terms;                                      \
    _Pragma("GCC unroll 8") for (long row = start; row < stop; row++) *y++ = x[columns[row]];   \
  }

DEFINE_PICK(double)
DEFINE_PICK(float)

/* From CSR to strips. */
typedef struct {
  const int *starts, *columns;
  const double *values;
  long rows, strips;
  /* The results, with room for a term and its weights for each entry, and a spare. */
  int *term_starts;
  Term *terms;
  int *starts_alone;
  Entry *alone;
  double *weights;
  int *known; /* a hash table of zeros: one more than where each distinct set of weights is */
  long mask;
} Packing;

enum { FEWEST_LANES = 3 };

/* Only the first `lanes` of the eight may differ from zero. */
INLINE int place_of(const Packing *p, const double *eight, int lanes, long *used) {
  Word hash = 0, bits;
  for (int lane = 0; lane < lanes; lane++) {
    memcpy(&bits, eight + lane, 8);
    hash = (hash ^ hash >> 29 ^ bits) * 0x9e3779b97f4a7c15;
  }
  for (long slot = hash >> 32 & p->mask;; slot = (slot + 1) & p->mask) {
    if (!p->known[slot]) {
      memcpy(p->weights + *used, eight, 64);
      p->known[slot] = *used + 1, *used += 8;
    }
    const int place = p->known[slot] - 1;
    if (!__builtin_memcmp(p->weights + place, eight, 64)) return place;
  }
}

/* Whether a strip has the entries of the one before, so many columns further on. */
static int repeats(const Packing *p, long strip, int *further) {
  if (!strip || 8 * strip + 8 > p->rows) return 0;
  const int *const starts = p->starts + 8 * strip, count = starts[0] - starts[-8];
  int differs = !count;
  for (int lane = 1; lane <= 8; lane++) differs |= starts[lane] - starts[lane - 8] - count;
  if (differs) return 0;
  const int *const columns = p->columns + starts[0], step = *further = columns[0] - columns[-count];
  for (int n = 0; n < count; n++) differs |= columns[n] - columns[n - count] - step;
  return !differs && !__builtin_memcmp(p->values + starts[0], p->values + starts[-8], 8 * count);
}

/* `scratch` has eight numbers for each entry of the longest strip. Returns the weights used. */
long pack(const Packing *p, double *scratch) {
  long count = 0, alone = 0, used = 0;
  place_of(p, memset(scratch, 0, 64), 8, &used); /* the first weights are zeros */
  for (long strip = 0; strip < p->strips; strip++) {
    Term *const terms = p->terms + count;
    long own = 0;
    int further;
    if (repeats(p, strip, &further)) {
      for (long n = p->term_starts[strip - 1]; n < p->term_starts[strip]; n++)
        p->terms[count] = p->terms[n], p->terms[count++].column += further;
      for (long n = p->starts_alone[strip - 1]; n < p->starts_alone[strip]; n++)
        p->alone[alone++] = (Entry){p->alone[n].column + further, p->alone[n].weight, p->alone[n].place + 8};
      p->term_starts[strip + 1] = count, p->starts_alone[strip + 1] = alone;
      continue;
    }
    for (long lane = 0, row = 8 * strip; lane < 8 && row < p->rows; lane++, row++)
      for (long n = p->starts[row]; n < p->starts[row + 1]; n++) {
        if (p->values[n] == 0) continue;
        long term = 0;
        while (term < own && terms[term].column != p->columns[n] - lane) term++;
        if (term == own) terms[own++].column = p->columns[n] - lane, memset(scratch + 8 * term, 0, 64);
        scratch[8 * term + lane] += p->values[n];
      }
    for (long term = 0; term < own; term++) {
      const double *const eight = scratch + 8 * term;
      const int column = terms[term].column;
      int lanes = 0;
      for (int lane = 0; lane < 8; lane++) lanes |= (eight[lane] != 0) << lane;
      if (__builtin_popcount(lanes) >= FEWEST_LANES) p->terms[count++] = (Term){column, place_of(p, eight, 8, &used)};
      else
        for (; lanes; lanes &= lanes - 1) {
          const int lane = __builtin_ctz(lanes), weight = place_of(p, (double[8]){eight[lane]}, 1, &used);
          p->alone[alone++] = (Entry){column + lane, weight / 8, 8 * strip + lane};
        }
    }
    p->term_starts[strip + 1] = count, p->starts_alone[strip + 1] = alone;
  }
  return used;
}

/* Share out the terms that `pack` found. The usual ones start as zeros. */
void divide(const Packing *p, const Strips *matrix) {
  Extra *extra = (Extra *)matrix->extras;
  for (long strip = 0; strip < p->strips; strip++) {
    for (long first = p->term_starts[strip], n = first; n < p->term_starts[strip + 1]; n++)
      if (n - first < matrix->usual) ((Term *)matrix->terms)[strip * matrix->usual + n - first] = p->terms[n];
      else *extra++ = (Extra){p->terms[n].column, p->terms[n].weights, 8 * strip};
    ((int *)matrix->starts)[strip + 1] = extra - matrix->extras;
  }
}
