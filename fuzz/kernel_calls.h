/* Random valid calls of every operation, for kernel.c. */

static uint64_t state;

static uint64_t random_word(void) { /* SplitMix64 */
    uint64_t z = state += 0x9e3779b97f4a7c15;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
    z = (z ^ z >> 27) * 0x94d049bb133111eb;
    return z ^ z >> 31;
}

static size_t below(size_t limit) { return random_word() % limit; }

/* Returns a size below 2^bits, with small values as likely as large ones. */
static size_t any_size(size_t bits) { return below((size_t)1 << below(bits + 1)); }

static void resize(buffer *buffer, size_t size) {
    uint8_t *data = buffer->data = realloc(buffer->data, size + 1);
    for (size_t at = buffer->size; at < size; at += 8) {
        uint64_t word = random_word();
        memcpy(data + at, &word, least(8, size - at));
    }
    buffer->size = size;
}

typedef struct {
    const char *name;
    size_t arguments, size[MAX_ARGUMENTS];
} shape;

static call filled(const shape *shape, size_t lanes) {
    call call = {
        .operation = shape->name,
        .threads = below(4) ? 1 : 1 + any_size(6),
        .lanes = lanes,
        .counter = random_word() / 2,
        .arguments = shape->arguments,
    };
    for (size_t k = 0; k < MAX_ARGUMENTS; k++) resize(&call.argument[k], shape->size[k]);
    return call;
}

/* Returns the number of ANDs. */
static size_t add_gates(buffer *list, size_t slots, size_t count) {
    resize(list, slots ? count * sizeof(gate) : 0);
    gate *gates = list->data;
    size_t ands = 0;
    for (size_t g = 0; slots && g < count; g++) {
        gates[g] = (gate){below(slots), below(slots), below(slots) | below(2) * AND_FLAG};
        ands += gates[g].out >= AND_FLAG;
    }
    return ands;
}

static call row_call(void) {
    size_t operation = below(OPERATIONS);
    size_t lanes = operation == TRANSPOSE ? 1 : 1 + any_size(10), row = lanes * sizeof(label);
    size_t bits = lanes < 4 ? 11 : lanes < 300 ? 8 : 5, n = any_size(bits), m = any_size(bits - 1);
    const shape shapes[OPERATIONS] = {
        [GARBLE] = {"garble", 5, {n * row, 0, 0, row, 16}},
        [EVALUATE] = {"evaluate", 5, {n * row, 0, 0, row, 16}},
        [HASH_ROWS] = {"hash_rows", 3, {n * row, n * row, 16}},
        [XOR_LANE_STREAMS] = {"xor_lane_streams", 2, {n * row, row}},
        [XOR_ROW_STREAMS] = {"xor_row_streams", 2, {n * row, n * 16}},
        [XOR_SELECTED] = {"xor_selected", 3, {n * row, n, row}},
        [SELECT_ROWS] = {"select_rows", 3, {n * row, 2 * n * row, n}},
        [XOR_COLOURED] = {"xor_coloured", 3, {n * row, n * row, n * row}},
        [AGREE] = {"agree", 3, {n * row, n * row, row}},
        [XOR_PRODUCT] = {"xor_product", 3, {n * row, m * row, n * packed_size(m)}},
        [TRANSPOSE] = {"transpose", 2, {n * row, LABEL_BITS * packed_size(n)}},
    };
    call call = filled(&shapes[operation], lanes);
    if (operation == GARBLE || operation == EVALUATE)
        resize(&call.argument[1], 2 * add_gates(&call.argument[2], n, m) * row);
    return call;
}

/* Makes a call with n ANDs, blocks or triples. Its gates are empty, and its starts random. */
static call share_call_of(size_t operation, size_t n, size_t slots, size_t layers, size_t size) {
    size_t one = sizeof(label), each = n * one, wires = slots * one, opened = (layers + 1) * n;
    size_t squares = LABEL_BITS * each, groups = SEED_GROUPS * each;
    size_t seeds = 2 * GROUP_SEEDS * SEED_GROUPS * one, runs = (n + LABEL_BITS - 1) / LABEL_BITS;
    size_t triples = 3 * layers * size * one, starts = layers * sizeof(uint64_t);
    const shape shapes[SHARE_OPERATIONS] = {
        [SEND_COLUMNS] = {"send_columns", 4, {squares, groups, seeds, each}},
        [RECEIVE_COLUMNS] = {"receive_columns", 4, {squares, groups, seeds, one}},
        [HASH_COLUMNS] = {"hash_columns", 3, {LABEL_BITS * one, squares, each}},
        [HASH_BLOCKS] = {"hash_blocks", 3, {one, each, each}},
        [TRANSPOSE_SQUARES] = {"transpose_squares", 1, {squares}},
        [PACK] = {"pack", 2, {runs * one, each}},
        [HALF_PRODUCTS] = {"half_products", 8,
                           {each, each, 3 * n, 3 * each, 3 * each, one, one, one}},
        [XOR_CHOSEN] = {"xor_chosen", 3, {each, n, each}},
        [MASK_DIFFERENCES] = {"mask_differences", 5, {opened * one, each, each, triples, starts}},
        [XOR_PRODUCTS] = {"xor_products", 5, {each, opened, each, triples, starts}},
        [TRACE_ROWS] = {"trace_rows", 5, {wires, each, each, each}},
        [TRACE_BITS] = {"trace_bits", 5, {slots, n, n, n}},
        [GARBLE_MASKED] = {"garble_masked", 9, {wires, each, 2 * each, each, each, each, one, one}},
        [EVALUATE_MASKED] = {"evaluate_masked", 11,
                             {wires, each, slots, n, 2 * each, n, each, each, each, one}},
    };
    return filled(&shapes[operation], 1);
}

static call bucket_call(size_t operation) {
    size_t layers = 1 + any_size(7), size = 1 + any_size(6);
    call call = share_call_of(operation, any_size(7), 0, layers, size);
    uint64_t *starts = call.argument[4].data;
    for (size_t k = 0; k < layers; k++) starts[k] %= size;
    return call;
}

static call gate_call(size_t operation) {
    buffer gates = {0};
    size_t slots = any_size(8), ands = add_gates(&gates, slots, any_size(9));
    call call = share_call_of(operation, ands, slots, 0, 0);
    free(call.argument[call.arguments - 1].data);
    call.argument[call.arguments - 1] = gates;
    return call;
}

static call share_call(void) {
    size_t operation = below(SHARE_OPERATIONS);
    if (operation == MASK_DIFFERENCES || operation == XOR_PRODUCTS) return bucket_call(operation);
    if (operation >= TRACE_ROWS) return gate_call(operation);
    return share_call_of(operation, any_size(operation < PACK ? 7 : 10), 0, 0, 0);
}
