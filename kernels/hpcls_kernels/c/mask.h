/* Which strips of a tile have a positive test of a gate. A row has a bit for every 8 points. */

typedef unsigned __int128 Bits;
enum { WIDEST = 520 + 32, ROWS = DIMENSIONS == 3 ? 66 + 16 : 1, PLANES = 32, RADII = 5 };

/* The marks within some distance of a plane. `plane` says which they were last worked out for. */
typedef struct {
  long plane, any;
  Bits rows[ROWS];
} Plane;

#define MASK_ROW(j) ROW((j) - tile->low[1] + 8)
/* From the tile's first row on. */
#define ROWS_OF(plane) ((plane)->rows + ROW(8))
#define MARKS(i, radius) ((Plane *)tile->marks + ((i) & (PLANES - 1)) * RADII + (radius))

OUTLINE void unmark(const Tile *tile, long i) {
  memset(MARKS(i, 0), 0, sizeof(Plane));
  for (long radius = 0; radius < RADII; radius++) MARKS(i, radius)->plane = i + (radius > 0);
}

OUTLINE void mark(const Tile *tile, long i, long j, const float *tests) {
  Bits bits = 0;
  for (long strip = (tile->high[2] - tile->low[2] + 23) / 8; strip--;) {
    Word words[4];
    memcpy(words, tests + 8 * strip, 32);
    bits = bits << 1 | ((words[0] | words[1] | words[2] | words[3]) != 0);
  }
  MARKS(i, 0)->rows[MASK_ROW(j)] |= bits;
  MARKS(i, 0)->any = 1;
}

OUTLINE const Plane *marks_near(const Tile *tile, long i, long radius) {
  Plane *const near = MARKS(i, radius);
  if (near->plane == i) return near;
  const long rows = DIMENSIONS == 3 ? tile->high[1] - tile->low[1] + 16 : 1;
  memset(near, 0, sizeof(Plane));
  near->plane = i;
  for (long plane = i - radius; plane <= i + radius; plane++) {
    if (!MARKS(plane, 0)->any) continue;
    near->any = 1;
    for (long j = 0; j < rows; j++) near->rows[j] |= MARKS(plane, 0)->rows[j];
  }
  for (long turn = 0; near->any && turn < ROW(radius); turn++) {
    Bits before = 0;
    for (long j = 0; j < rows; j++) {
      const Bits own = near->rows[j];
      near->rows[j] |= before | (j + 1 < rows ? near->rows[j + 1] : 0);
      before = own;
    }
  }
  return near;
}

/* Whether the point `start` is marked, and in `stop` where that changes, or else `end`. */
INLINE int stretch(Bits bits, const Tile *tile, long start, long end, long *stop) {
  const long origin = tile->low[2] - 8, strip = (start - origin) >> 3;
  const int marked = bits >> strip & 1;
  const Bits others = (marked ? ~bits : bits) >> strip;
  const Word low = others, high = others >> 64;
  const long length = low ? __builtin_ctzll(low) : high ? 64 + __builtin_ctzll(high) : 128;
  *stop = MIN(end, origin + 8 * (strip + length));
  return marked;
}
