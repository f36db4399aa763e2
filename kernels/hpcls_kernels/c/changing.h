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

/* One entry of a matrix. These are most of what a step reads, so each keeps only the low bits of its
   place in the result. No tile has more places in a plane. */
enum { PLACES = 1 << 13 };
typedef struct {
  Word column : 28, weight : 23, place : 13;
} Entry;

/* A general matrix: see strips.c. */
typedef struct Strips {
  /* In double precision, and in single: the rows from `start` to `stop` of A x, into y. */
  void (*product[2])(const struct Strips *, const void *x, void *y, long start, long stop);
  long usual;
  const Term *terms;
  const int *starts; /* of each strip's extra terms */
  const Extra *extras;
  const int *starts_alone;
  const Entry *alone;
  const double *doubles;
  const float *floats;
} Strips;

#define PRODUCT(matrix, single, ...) ((Strips *)matrix)->product[single]((Strips *)matrix, __VA_ARGS__)

/* Part of one plane of a tile, in scratch memory. */
typedef struct {
  const Tile *tile;
  void *at; /* the tile's first point */
  long single, pitch, i;
  long low, high; /* how many rows it goes beyond the tile */
  /* Unless it is null, only the rows that have marks matter. See mask.h. */
  const unsigned __int128 *marks;
} Slice;

/* See blocks.py. */
enum { GHOSTS = 4 };
enum { OWN, ON_LEVEL, ACROSS_JUMP, ABSENT };

/* A block's own points from `first` to `end` of a row. Their entries follow each other. */
typedef struct {
  int first, end, entry;
} Run;

/* From an entry to a place among all the blocks' points, whose rows have the pitch of scratch. */
typedef struct {
  int place, entry;
} Move;

/* Where the blocks' points of one space lie in its vectors: see blocks.c. Each list has the starts
   of its rows. */
typedef struct Runs {
  void (*fetch)(const struct Runs *, const Slice *, const void *x, long furthest);
  void (*indicate)(const struct Runs *, const Slice *);
  long rows;
  const int *starts, *eight_starts, *across_starts;
  const Run *runs;
  const Move *eights; /* they fill each row, and the next one writes over what goes too far */
  const Move *across; /* single points, beyond jumps */
} Runs;

/* A general matrix that has few rows, in the order of the blocks' rows: see rows.c. */
typedef struct Rows {
  void (*product)(const struct Rows *, const Slice *, const void *x);
  long rows;
  const int *starts;
  const Entry *entries; /* their places are those of a `Move` */
  const double *weights;
} Rows;

/* The number of a plane's first row, and the starts of its rows' runs. */
#define FIRST_ROW(tile, i) (((Block *)tile->box)->row + (i) * ((Block *)tile->box)->rows)
#define TILE_ROW(slice) (FIRST_ROW((slice)->tile, (slice)->i) + (slice)->tile->low[1])
/* How many rows further on a tile's next plane lies. A flat block has only further rows. */
#define NEXT_ROWS(tile) (tile->box->count[0] > 1 ? ((Block *)tile->box)->rows : 8)
#define STARTS(runs, tile, i) (((Runs *)runs)->starts + FIRST_ROW(tile, i))
#define MOVE(Type, what, header, ...) ((Type *)header)->what((Type *)header, __VA_ARGS__)
