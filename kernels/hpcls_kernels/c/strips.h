/* A general matrix, by strips of eight rows.

   A strip is a sum of terms: eight weights, times eight entries of x that follow each other. Where
   rows repeat along a diagonal, as on a mesh, a strip has few terms, and few weights differ. */

typedef struct {
  int column, weights;
} Term;

typedef struct {
  const int *starts; /* of each strip's terms */
  const Term *terms;
  const double *doubles;
  const float *floats;
} Strips;

/* The rows from `start` to `stop`, into y. An entry with no weight may hold anything. */
#define PRODUCT(name, type, Integer, table)                                                   \
  OUTLINE __attribute__((unused)) void name(const void *data, const type *x, type *y, long start, \
                                            long stop) {                                       \
    typedef type Part __attribute__((vector_size(32), aligned(sizeof(type)), may_alias));      \
    typedef Integer Mask __attribute__((vector_size(32)));                                     \
    const Strips matrix = *(const Strips *)data;                                               \
    const Term *term = matrix.terms + matrix.starts[start / 8];                                \
    for (long strip = start / 8; 8 * strip < stop; strip++, y += 8) {                          \
      Part low = {0}, high = {0};                                                              \
      for (const Term *end = matrix.terms + matrix.starts[strip + 1]; term < end; term++) {    \
        const Part *w = (const Part *)(matrix.table + term->weights);                          \
        const Part *v = (const Part *)(x + term->column);                                      \
        low += w[0] * (Part)((Mask)v[0] & (Mask)(w[0] != 0));                                  \
        if (sizeof(type) == 8) high += w[1] * (Part)((Mask)v[1] & (Mask)(w[1] != 0));          \
      }                                                                                        \
      ((Part *)y)[0] = low;                                                                    \
      if (sizeof(type) == 8) ((Part *)y)[1] = high;                                            \
    }                                                                                          \
  }

PRODUCT(product_double, double, __INT64_TYPE__, doubles)
PRODUCT(product_float, float, __INT32_TYPE__, floats)
