/* What a pass on a grid that changes knows of its data. Each kind brings the functions that use it,
   so those are compiled once. */

/* In bytes: a few streams at a time are too few for the processor to see ahead by itself. */
enum { AHEAD = 3072 };

typedef struct {
  int column, weights;
} Term;

typedef struct {
  int column, weights, row;
} Extra;

/* A general matrix: see strips.c. */
typedef struct Strips {
  /* In double precision, and in single: the rows from `start` to `stop` of A x, into y. */
  void (*product[2])(const struct Strips *, const void *x, void *y, long start, long stop);
  long usual;
  const Term *terms;
  const int *starts; /* of each strip's extra terms */
  const Extra *extras;
  const int *starts_alone;
  const Extra *alone;
  const double *doubles;
  const float *floats;
} Strips;

#define PRODUCT(matrix, single, ...) ((Strips *)matrix)->product[single]((Strips *)matrix, __VA_ARGS__)

/* Part of one plane of a tile, in scratch memory. */
typedef struct {
  const Tile *tile;
  void *at; /* the tile's first point */
  long single, pitch, i;
  long low[2], high[2]; /* how far it goes beyond the tile, along j and k */
  /* Unless it is null, only the points within `radius` of these marks matter. See mask.h. */
  const unsigned __int128 *marks;
  long radius;
} Slice;

/* See `Source` in blocks.py. */
enum { OWN, ON_LEVEL, ACROSS_JUMP, ABSENT };

/* The points from `first` to `end` of a row. Their entries follow each other from `entry`. Across a
   jump they are listed, and `entry` is where that list starts. */
typedef struct {
  int first, end, entry, source;
} Run;

/* Where the blocks' points of one space lie in its vectors: see blocks.c. */
typedef struct Runs {
  void (*fetch)(const struct Runs *, const Slice *, const void *x, long furthest);
  void (*indicate)(const struct Runs *, const Slice *);
  long rows;
  const int *starts; /* of each row's runs */
  const Run *runs;
  const int *listed;
} Runs;

/* A general matrix that has few rows, in the order of the blocks' rows: see rows.c. */
typedef struct Rows {
  void (*product)(const struct Rows *, const Slice *, const void *x);
  const int *starts;
  const Extra *entries; /* the `row` of each is its place among all the blocks' points */
  const double *weights;
} Rows;

/* The number of a plane's first row, and the starts of its rows' runs. */
#define FIRST_ROW(tile, i) (((Block *)tile->box)->row + (i) * ((Block *)tile->box)->rows)
#define STARTS(runs, tile, i) (((Runs *)runs)->starts + FIRST_ROW(tile, i))
#define MOVE(Type, what, header, ...) ((Type *)header)->what((Type *)header, __VA_ARGS__)
