/* Binary matrices: the product with rows of labels, and the transpose. */

/* The method of four Russians: four bits of the matrix pick one of the 16 sums of four rows.
 * A pass takes 32 columns and a strip of lanes, so that its sums fit the first-level cache,
 * through a tile of output rows that fits the second. */
enum { GROUPS = 8, PASS_COLUMNS = 4 * GROUPS, STRIP = WIDTH == 4 ? 4 : 8, TILE_LABELS = 32768 };

typedef struct {
    label *out;            /* the tile's first row */
    const uint8_t *matrix; /* at that row and the pass's first column */
    const label *rows;     /* the row for that column */
    size_t height, columns, stride, lanes;
} pass;

/* `sums` holds 16 entries of `vectors` vectors for each group. Columns past the end sum as zero. */
INLINE void tabulate(vector *sums, const pass *pass, size_t i, size_t vectors, size_t n) {
    for (size_t group = 0; group < GROUPS; group++)
        for (size_t v = 0; v < vectors; v++) {
            vector sum[16] = {{0}};
            UNROLLED for (size_t bit = 0; bit < 4; bit++) {
                size_t column = 4 * group + bit, known = (size_t)1 << bit;
                vector row = {0};
                if (column < pass->columns)
                    row = load(pass->rows + column * pass->lanes + i + v * WIDTH, n);
                UNROLLED for (size_t k = 0; k < known; k++) sum[known + k] = sum[k] ^ row;
            }
            UNROLLED for (size_t k = 0; k < 16; k++) sums[(16 * group + k) * vectors + v] = sum[k];
        }
}

INLINE uint32_t pass_bits(const pass *pass, size_t r) {
    const uint8_t *bytes = pass->matrix + r * pass->stride;
    uint32_t bits = 0;
    if (pass->columns == PASS_COLUMNS)
        memcpy(&bits, bytes, sizeof bits);
    else
        for (size_t k = 0; k < packed_size(pass->columns); k++) bits |= (uint32_t)bytes[k] << 8 * k;
    return bits;
}

INLINE void multiply_strip(vector *sums, const pass *pass, size_t i, size_t vectors, size_t n) {
    tabulate(sums, pass, i, vectors, n);
    for (size_t r = 0; r < pass->height; r++) {
        label *out = pass->out + r * pass->lanes + i;
        uint32_t bits = pass_bits(pass, r);
        vector total[STRIP];
        UNROLLED for (size_t v = 0; v < vectors; v++) total[v] = load(out + v * WIDTH, n);
        UNROLLED for (size_t group = 0; group < GROUPS; group++) {
            const vector *sum = sums + (16 * group + (bits >> 4 * group & 15)) * vectors;
            UNROLLED for (size_t v = 0; v < vectors; v++) total[v] ^= sum[v];
        }
        UNROLLED for (size_t v = 0; v < vectors; v++) store(out + v * WIDTH, n, total[v]);
    }
}

static TARGET void xor_product(job *job) {
    label *out = job->argument[0].data;
    const label *rows = job->argument[1].data;
    const uint8_t *matrix = job->argument[2].data;
    size_t lanes = job->lanes, columns = job->argument[1].size / (lanes * sizeof(label));
    size_t stride = packed_size(columns), tile = lanes > 256 ? 128 : TILE_LABELS / lanes;
    vector sums[GROUPS * 16 * STRIP];
    for (size_t top = 0; top < job->rows; top += tile)
        for (size_t column = 0; column < columns; column += PASS_COLUMNS) {
            pass pass = {
                .out = out + top * lanes,
                .matrix = matrix + top * stride + column / 8,
                .rows = rows + column * lanes,
                .height = least(tile, job->rows - top),
                .columns = least(PASS_COLUMNS, columns - column),
                .stride = stride,
                .lanes = lanes,
            };
            size_t lane = job->first;
            for (; lane + STRIP * WIDTH <= job->last; lane += STRIP * WIDTH)
                multiply_strip(sums, &pass, lane, STRIP, WIDTH);
            EACH_VECTOR(lane, job->last, multiply_strip(sums, &pass, i, 1, n));
        }
}

/* Transposes every 64 x 64 block of bits, by swapping the corners of ever smaller squares. */
INLINE void transpose_blocks(vector rows[LABEL_BITS]) {
    uint64_t mask = UINT32_MAX;
    for (size_t side = 32; side; side /= 2, mask ^= mask << side)
        for (size_t top = 0; top < LABEL_BITS; top += 2 * side)
            for (size_t k = top; k < top + side; k++) {
                vector swap = (rows[k] >> side ^ rows[k + side]) & mask;
                rows[k] ^= swap << side;
                rows[k + side] ^= swap;
            }
}

static TARGET void transpose(job *job) {
    label *out = job->argument[0].data;
    const uint8_t *matrix = job->argument[1].data;
    size_t stride = packed_size(job->rows);
    for (size_t column = 0; column < job->rows; column += WIDTH * LABEL_BITS) {
        size_t columns = least(WIDTH * LABEL_BITS, job->rows - column);
        vector rows[LABEL_BITS];
        for (size_t k = 0; k < LABEL_BITS; k++) {
            const uint8_t *from = matrix + k * stride + column / 8;
            rows[k] = each_half(0);
            if (columns == WIDTH * LABEL_BITS)
                memcpy(&rows[k], from, sizeof(vector));
            else
                memcpy(&rows[k], from, packed_size(columns));
        }
        transpose_blocks(rows);
        for (size_t j = 0; j < columns; j++)
            out[column + j] = (label){rows[j % 64][j / 64], rows[64 + j % 64][j / 64]};
    }
}
