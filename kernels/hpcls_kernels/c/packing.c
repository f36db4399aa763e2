/* From CSR to the strips of strips.h. */

typedef struct {
  const int *starts, *columns;
  const double *values;
  long rows, strips;
  /* The results, with room for a term and its weights for each entry, and a spare. */
  int *term_starts;
  Term *terms;
  double *weights;
  int *known; /* a hash table of zeros: one more than where each distinct set of weights is */
  long mask;
} Packing;

static int place_of(const Packing *p, const double *eight, long *used) {
  Word hash = 0, bits;
  for (int lane = 0; lane < 8; lane++) {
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

/* `scratch` has eight numbers for each entry of the longest strip. Returns the weights used. */
long pack(const Packing *p, double *scratch) {
  long count = 0, used = 0;
  place_of(p, memset(scratch, 0, 64), &used); /* the first weights are zeros */
  for (long strip = 0; strip < p->strips; strip++) {
    Term *const terms = p->terms + count;
    long own = 0;
    for (long lane = 0, row = 8 * strip; lane < 8 && row < p->rows; lane++, row++)
      for (long n = p->starts[row]; n < p->starts[row + 1]; n++) {
        if (p->values[n] == 0) continue;
        long term = 0;
        while (term < own && terms[term].column != p->columns[n] - lane) term++;
        if (term == own) terms[own++].column = p->columns[n] - lane, memset(scratch + 8 * term, 0, 64);
        scratch[8 * term + lane] += p->values[n];
      }
    for (long term = 0; term < own; term++) terms[term].weights = place_of(p, scratch + 8 * term, &used);
    p->term_starts[strip + 1] = count += own;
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
