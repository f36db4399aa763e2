/* The frame around the loops of a generated pass. */

#define ARRAY(n) context->arrays[binding->slots[n]]
#define NUMBER(n) context->numbers[binding->slots[ARRAYS + n]]
/* Where scratch memory holds a plane of the values that keep `planes` planes alive. */
#define RING(plane, planes) ((unsigned long)((plane) + 8 * (planes)) % (planes))
/* An index along the middle axis, which only three dimensions have. */
#define ROW(j) (DIMENSIONS == 3 ? (j) : 0)
/* A row's entry in a table of twins.py. */
#define TWIN(i, j) (DIMENSIONS == 3 ? (i) * (long)((unsigned)sx / (unsigned)sy) + (j) : (i))
/* Where a block's first point lies in the tables of weights. */
#define ORIGIN(axis) ((const Block *)tile->box)->origin[axis]
#define ZEROS(from, to, stores) _Pragma("omp simd") for (long k = from; k < to; k++) { stores }
#define PREFETCH(place, per_line) \
  if (tile->uncached)             \
    for (long k = start; k < stop; k += per_line) __builtin_prefetch(&place);

/* The natural logarithm to about 2 ulp, with no branches, so that it vectorises. */
INLINE double logarithm(double x) {
  Word bits, exponent_bits, mantissa_bits;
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

/* The cube root of zero or a normal number, to a few ulp, likewise. */
INLINE double cube_root(double x) {
  const double size = fabs(x);
  Word bits;
  double high, y;
  memcpy(&bits, &size, 8);
  bits = bits >> 32 | 0x4330000000000000;
  memcpy(&high, &bits, 8);
  /* A number's bits are nearly its logarithm, so this is 1 / cbrt(size) to 4%. */
  high = 0x1p52 + 0x553ef0ff - (high - 0x1p52) * (1. / 3);
  memcpy(&bits, &high, 8);
  bits <<= 32;
  memcpy(&y, &bits, 8);
#define NEWTON y += y * (1 - size * y * y * y) * (1. / 3);
  NEWTON NEWTON NEWTON NEWTON
  return size < INFINITY ? x * y * y : x;
}

/* e to a power, to a few ulp, likewise. Below 1e-307 it is zero, and above 1e307 infinite. */
INLINE double exponential(double x) {
  const double shifted = x * 1.4426950408889634 + (0x1.8p52 + 1023), n = shifted - (0x1.8p52 + 1023);
  const double r = x - n * 0x1.62e42fee00000p-1 - n * 0x1.a39ef35793c76p-33, z = r * r, w = z * z;
  Word bits;
  double power;
  memcpy(&bits, &shifted, 8);
  bits <<= 52; /* 2 to the n */
  memcpy(&power, &bits, 8);
  /* Taylor's series, for |r| < log(2) / 2 */
  const double low = 1. / 2 + r * (1. / 6) + z * (1. / 24 + r * (1. / 120));
  const double middle = 1. / 720 + r * (1. / 5040) + z * (1. / 40320 + r * (1. / 362880));
  const double high = 1. / 3628800 + r * (1. / 39916800) + z * (1. / 479001600 + r * (1. / 6227020800));
  const double result = power * (1 + (r + z * (low + w * (middle + w * high))));
  return x < -707 ? 0 : x > 707 ? INFINITY : result;
}
