/* The frame around the loops of a generated pass. */

/* See Layout.geometry. The slots of the pass's arrays follow, then those of its numbers. */
typedef struct {
  long count[3], first[3], end[3], stride[3], slots[];
} Binding;

typedef struct {
  long low[3], high[3];
  char *scratch;
  double *partial; /* per plane, one entry for each reduction */
  int uncached;    /* whether the box is too large for a core's own cache */
} Tile;

#define ARRAY(n) context->arrays[binding->slots[n]]
#define NUMBER(n) context->numbers[binding->slots[ARRAYS + n]]
/* Where scratch memory holds a plane of the values that keep `planes` planes alive. */
#define RING(plane, planes) ((unsigned long)((plane) + 8 * (planes)) % (planes))
/* An index along the middle axis, which only three dimensions have. */
#define ROW(j) (DIMENSIONS == 3 ? (j) : 0)
#define ZEROS(from, to, stores) _Pragma("omp simd") for (long k = from; k < to; k++) { stores }
#define PREFETCH(place, per_line) \
  if (tile->uncached)             \
    for (long k = start; k < stop; k += per_line) __builtin_prefetch(&place);

/* The natural logarithm to about 2 ulp, with no branches, so that it vectorises. */
INLINE double logarithm(double x) {
  uint64_t bits, exponent_bits, mantissa_bits;
  double exponent, mantissa;
  memcpy(&bits, &x, 8);
  bits += 0x3ff0000000000000 - 0x3fe6a09e667f3bcd; /* puts the mantissa in [sqrt 1/2, sqrt 2) */
  exponent_bits = bits >> 52 | 0x4330000000000000;
  mantissa_bits = (bits & 0x000fffffffffffff) + 0x3fe6a09e667f3bcd;
  memcpy(&exponent, &exponent_bits, 8);
  memcpy(&mantissa, &mantissa_bits, 8);
  /* log m = 2 atanh s, by its Taylor series */
  const double s = (mantissa - 1) / (mantissa + 1), z = s * s, w = z * z;
  const double even = 2. / 3 + w * (2. / 7 + w * (2. / 11 + w * (2. / 15 + w * (2. / 19))));
  const double odd = 2. / 5 + w * (2. / 9 + w * (2. / 13 + w * (2. / 17)));
  const double result =
      (exponent - (0x1p52 + 1023)) * 0.6931471805599453 + s * (2 + z * (even + z * odd));
  const double special = x == 0 ? -INFINITY : x > 0 ? x : NAN;
  return (x > 0) & (x < INFINITY) ? result : special;
}

enum { CACHED_POINTS = 20000 };

INLINE long points(const Binding *binding) {
  return binding->count[0] * binding->count[1] * binding->count[2];
}

typedef void March(const Context *, const Binding *, const Tile *);

static void march_tile(March *march, const Context *context, const Binding *binding,
                       const long pieces[3], long index, long reductions, double *partials) {
  const long column = index % (pieces[1] * pieces[2]);
  const long piece[3] = {index / (pieces[1] * pieces[2]), column / pieces[2], column % pieces[2]};
  Tile tile = {.scratch = context->scratch + omp_get_thread_num() * context->scratch_per_thread,
               .partial = partials + column * binding->count[0] * reductions,
               .uncached = points(binding) > CACHED_POINTS};
  for (int axis = 0; axis < 3; axis++) {
    const long count = binding->count[axis], grain = axis == 2 ? 8 : 1;
    const long grains = (count + grain - 1) / grain;
    tile.low[axis] = grains * piece[axis] / pieces[axis] * grain;
    tile.high[axis] = MIN(count, grains * (piece[axis] + 1) / pieces[axis] * grain);
  }
  const unsigned long mode = float_mode();
  set_float_mode(mode | FLUSH_SUBNORMALS);
  march(context, binding, &tile);
  set_float_mode(mode);
}

/* Cut the box into tiles and march through each along the outer axis. `kinds` has an 's' or an
   'm' for each sum or maximum. Those are folded plane by plane in a fixed order, so that they
   do not depend on the number of threads. */
static void sweep(March *march, const Context *context, const Binding *binding, long height,
                  long width, const char *kinds, double *totals) {
  const long *count = binding->count, reductions = strlen(kinds);
  const long threads = points(binding) < PARALLEL_POINTS ? 1 : context->threads;
  long pieces[3] = {1, (count[1] + height - 1) / height, (count[2] + width - 1) / width};
  const long columns = pieces[1] * pieces[2], planes = columns * count[0];
  if (columns < 8 * threads) pieces[0] = MIN(threads, count[0]);
  const long tiles = pieces[0] * columns;
  double *partials = reductions ? malloc(planes * reductions * sizeof(double)) : NULL;
  if (threads == 1) {
    for (long index = 0; index < tiles; index++)
      march_tile(march, context, binding, pieces, index, reductions, partials);
  } else {
#pragma omp parallel for num_threads(threads) schedule(static)
    for (long index = 0; index < tiles; index++)
      march_tile(march, context, binding, pieces, index, reductions, partials);
  }
  for (long r = 0; r < reductions; r++) {
    double total = partials[r], lost = 0;
    for (long plane = 1; plane < planes; plane++) {
      const double term = partials[plane * reductions + r], sum = total + term;
      if (kinds[r] == 's') lost += (total - (sum - (sum - total))) + (term - (sum - total));
      total = kinds[r] == 's' ? sum : MAX(total, term);
    }
    totals[r] = isfinite(total) ? total + lost : total;
  }
  free(partials);
}
