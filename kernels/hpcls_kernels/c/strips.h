/* A general matrix, by strips of eight rows.

   A strip is a sum of terms: eight weights, times eight entries of x that follow each other. Where
   rows repeat along a diagonal, as on a mesh, a strip has few terms, and few weights differ. Every
   strip has the same number of usual terms, and the rest are in one list, so no branch is in doubt. */

typedef struct {
  int column, weights;
} Term;

typedef struct {
  int column, weights, row;
} Extra;

typedef struct {
  long usual;
  const Term *terms;
  const int *starts; /* of each strip's extra terms */
  const Extra *extras;
  const double *doubles;
  const float *floats;
} Strips;

/* An entry with no weight may hold anything. */
#define ADD_TERM(term, sum)                                                          \
  _Pragma("GCC unroll 2") for (int n = 0; n < PARTS; n++) {                          \
    const Part w = ((const Part *)(weights + (term)->weights))[n];                   \
    sum[n] += w * (Part)((Mask)((const Part *)(x + (term)->column))[n] & (Mask)(w != 0));\
  }

#define USUAL_TERMS(count)                                                           \
  for (Part *out = (Part *)y; out < (Part *)(y + 8 * (last - first)); out += PARTS) { \
    Part sum[2] = {{0}, {0}};                                                        \
    _Pragma("GCC unroll 4") for (long t = 0; t < count; t++, term++) ADD_TERM(term, sum) \
    out[0] = sum[0], out[PARTS - 1] = sum[PARTS - 1];                                \
  }

/* The rows from `start` to `stop`, into y. */
#define PRODUCT(type, Integer, table)                                                \
  OUTLINE __attribute__((unused)) void product_##type(const void *data, const type *x, type *y, \
                                                      long start, long stop) {       \
    typedef type Part __attribute__((vector_size(32), aligned(sizeof(type))));       \
    typedef Integer Mask __attribute__((vector_size(32)));                           \
    enum { PARTS = sizeof(type) / 4 };                                               \
    const Strips matrix = *(const Strips *)data;                                     \
    const type *const weights = matrix.table;                                        \
    const long first = start / 8, last = (stop + 7) / 8;                             \
    const Term *term = matrix.terms + first * matrix.usual;                          \
    if (matrix.usual == 1) USUAL_TERMS(1)                                            \
    else if (matrix.usual == 2) USUAL_TERMS(2)                                       \
    else if (matrix.usual == 3) USUAL_TERMS(3)                                       \
    else USUAL_TERMS(matrix.usual)                                                   \
    const Extra *const end = matrix.extras + matrix.starts[last];                    \
    for (const Extra *extra = matrix.extras + matrix.starts[first]; extra < end; extra++) { \
      Part *const sum = (Part *)(y + extra->row - start);                            \
      ADD_TERM(extra, sum)                                                           \
    }                                                                                \
  }

PRODUCT(double, __INT64_TYPE__, doubles)
PRODUCT(float, __INT32_TYPE__, floats)
