/* The loops over a rank's nodes. The model's part is generated and stands before this file:
 *   NC, NF, NJ               the numbers of compartments, accumulated flows and Jacobian entries
 *   NH, hoist(inputs, h)     what is the same at every node
 *   reaction, flows, reaction_jacobian, block_solve
 * A state has the NC unknowns of a node side by side, and is padded by LANES numbers. */

#define TILE 16
#define LANES (NC <= 2 ? 2 : NC <= 4 ? 4 : 8)
#define CHUNKS ((NC + LANES - 1) / LANES)
#define WIDTH (CHUNKS * LANES)
#define EACH(c) _Pragma("GCC unroll 32") for (int c = 0; c < NC; c++)

typedef double lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));

typedef struct {
    long nodes, operators;
    const int *row_starts, *columns; /* of the entries off the diagonal */
    const double *entries;           /* [entry][operator] */
    const double *diagonal;          /* [operator][node] */
    const double *uses;              /* [operator][WIDTH]: 1 where a compartment moves by that operator */
    const double *inputs;
    const double *const *fields;
    const double *source;       /* [node][NC], or NULL */
    const unsigned char *fixed; /* [node][NC], or NULL */
} System;

/* Ahead of a front the state decays into subnormal numbers, which cost a hundred times more. */
#if defined(__x86_64__)
#define FLUSH_SUBNORMALS unsigned mode = __builtin_ia32_stmxcsr(); __builtin_ia32_ldmxcsr(mode | 0x8040)
#define RESTORE_SUBNORMALS __builtin_ia32_ldmxcsr(mode)
#else
#define FLUSH_SUBNORMALS
#define RESTORE_SUBNORMALS
#endif

/* Full tiles get loops of constant length. */
#define FOR_TILES(call)                                                      \
    {                                                                        \
        long first = 0;                                                      \
        for (; first + TILE <= system->nodes; first += TILE) {               \
            const int count = TILE;                                          \
            call;                                                            \
        }                                                                    \
        for (const int count = 1; first < system->nodes; first++) call;      \
    }

INLINE double size_of(double a) { return fabs(a) <= DBL_MAX ? fabs(a) : INFINITY; }

INLINE void transport_by(const System *system, int from, const int group, long first, int count,
                         const double *restrict u, double moved[TILE][WIDTH]) {
    const long operators = system->operators;
    for (int l = 0; l < count; l++)
        for (int chunk = 0; chunk < WIDTH; chunk += LANES) {
            const long node = first + l;
            lanes sums[3], own = *(const lanes *)(u + node * NC + chunk);
            for (int g = 0; g < group; g++) sums[g] = system->diagonal[(from + g) * system->nodes + node] * own;
            for (long k = system->row_starts[node]; k < system->row_starts[node + 1]; k++) {
                const lanes other = *(const lanes *)(u + (long)system->columns[k] * NC + chunk);
                for (int g = 0; g < group; g++) sums[g] += system->entries[k * operators + from + g] * other;
            }
            lanes total = from ? *(lanes *)(moved[l] + chunk) : (lanes){0};
            for (int g = 0; g < group; g++) total += sums[g] * *(const lanes *)(system->uses + (from + g) * WIDTH + chunk);
            *(lanes *)(moved[l] + chunk) = total;
        }
}

/* What leaves each node of a tile by linear transport, less the source. */
static __attribute__((noinline)) void transport(const System *system, long first, int count, const double *restrict u,
                      double moved[TILE][WIDTH]) {
    if (!system->operators) memset(moved, 0, sizeof(double) * TILE * WIDTH);
    for (int from = 0; from < system->operators; from += 3) switch (system->operators - from) {
        case 1: transport_by(system, from, 1, first, count, u, moved); break;
        case 2: transport_by(system, from, 2, first, count, u, moved); break;
        default: transport_by(system, from, 3, first, count, u, moved);
        }
    if (system->source)
        for (int l = 0; l < count; l++) EACH(c) moved[l][c] -= system->source[(first + l) * NC + c];
}

INLINE void unpack(const double *restrict by_node, int stride, int count, double by_compartment[NC][TILE]) {
    for (int l = 0; l < count; l++) EACH(c) by_compartment[c][l] = by_node[l * stride + c];
}

INLINE void pack(double by_compartment[NC][TILE], int count, double *restrict by_node) {
    for (int l = 0; l < count; l++) EACH(c) by_node[l * NC + c] = by_compartment[c][l];
}

INLINE void find_free(const System *system, long first, int count, double is_free[NC][TILE]) {
    if (system->fixed)
        for (int l = 0; l < count; l++) EACH(c) is_free[c][l] = !system->fixed[(first + l) * NC + c];
}

INLINE void fill(double tile[NC][TILE], double value) {
    for (int c = 0; c < NC; c++)
        for (int l = 0; l < TILE; l++) tile[c][l] = value;
}

INLINE void rates_of_tile(const System *system, const double *hoisted, long first, int count,
                          const double *restrict state, double *restrict rates, double is_free[NC][TILE]) {
    double moved[TILE][WIDTH], u[NC][TILE], rate[NC][TILE];
    transport(system, first, count, state, moved);
    unpack(state + first * NC, NC, count, u);
    unpack(moved[0], WIDTH, count, rate);
    find_free(system, first, count, is_free);
#pragma GCC ivdep
    for (int l = 0; l < count; l++) {
        double f[NC];
        reaction(&u[0][l], TILE, hoisted, system->fields, first + l, f);
        EACH(c) rate[c][l] = is_free[c][l] != 0 ? f[c] - rate[c][l] : 0;
    }
    pack(rate, count, rates + first * NC);
}

/* du/dt at every node. */
void rates(const System *system, const double *state, double *out) {
    FLUSH_SUBNORMALS;
    double hoisted[NH], is_free[NC][TILE];
    hoist(system->inputs, hoisted);
    fill(is_free, 1);
    FOR_TILES(rates_of_tile(system, hoisted, first, count, state, out, is_free));
    RESTORE_SUBNORMALS;
}

enum { RESIDUAL, CORRECTION, HIGHEST, DEEPEST, MEASURES };

/* In: b is the known part and rate the transport. Out: b is the next iterate and rate is du/dt. */
INLINE void sweep_node(int l, long node, const double *hoisted, const double *const *fields, double h,
                       const double *guard, double u[NC][TILE], double b[NC][TILE], double rate[NC][TILE],
                       double diagonal[NC][TILE], double is_free[NC][TILE], double largest[MEASURES][NC][TILE]) {
    double f[NC], entries[NJ + 1], steps[NC], own[NC], correction[NC];
    reaction(&u[0][l], TILE, hoisted, fields, node, f);
    reaction_jacobian(&u[0][l], TILE, hoisted, fields, node, entries);
    EACH(c) {
        rate[c][l] = is_free[c][l] != 0 ? f[c] - rate[c][l] : 0;
        const double reached = b[c][l] + h * rate[c][l];
        correction[c] = u[c][l] - reached;
        steps[c] = h * is_free[c][l];
        own[c] = 1 + steps[c] * diagonal[c][l];
        largest[RESIDUAL][c][l] = larger(largest[RESIDUAL][c][l], size_of(correction[c]));
        largest[HIGHEST][c][l] = larger(largest[HIGHEST][c][l], reached);
        largest[DEEPEST][c][l] = larger(largest[DEEPEST][c][l], -reached);
    }
    /* Where growth outruns the step, Newton would head for a negative root: iterate on that term plainly. */
    block_solve(entries, steps, own, correction, 0.05);
    EACH(c) {
        largest[CORRECTION][c][l] = larger(largest[CORRECTION][c][l], size_of(correction[c]));
        /* An iterate crosses zero only from close by: steep sinks have false roots beyond it. */
        const double next = u[c][l] - correction[c];
        b[c][l] = (next < 0) & (u[c][l] > guard[c]) ? 1e-3 * u[c][l] : next;
    }
}

INLINE void sweep_tile(const System *system, const double *hoisted, long first, int count, double h,
                       const double *guard, const double *restrict state, const double *restrict known,
                       double *restrict next, double *restrict rates, double is_free[NC][TILE],
                       double largest[MEASURES][NC][TILE]) {
    double moved[TILE][WIDTH], u[NC][TILE], b[NC][TILE], rate[NC][TILE], diagonal[NC][TILE];
    transport(system, first, count, state, moved);
    unpack(state + first * NC, NC, count, u);
    unpack(known + first * NC, NC, count, b);
    unpack(moved[0], WIDTH, count, rate);
    find_free(system, first, count, is_free);
    fill(diagonal, 0);
    for (long g = 0; g < system->operators; g++) EACH(c) {
            const double uses = system->uses[g * WIDTH + c], *own = system->diagonal + g * system->nodes + first;
#pragma omp simd
            for (int l = 0; l < count; l++) diagonal[c][l] += uses * own[l];
        }
#pragma GCC ivdep
    for (int l = 0; l < count; l++)
        sweep_node(l, first + l, hoisted, system->fields, h, guard, u, b, rate, diagonal, is_free, largest);
    pack(b, count, next + first * NC);
    pack(rate, count, rates + first * NC);
}

/* One Newton step for u = known + h du/dt at each node by itself: residual, Jacobian and block solve in one pass. */
void sweep(const System *system, double h, const double *guard, const double *state, const double *known,
           double *next, double *rates, double *measures) {
    FLUSH_SUBNORMALS;
    double hoisted[NH], is_free[NC][TILE], largest[MEASURES][NC][TILE];
    hoist(system->inputs, hoisted);
    fill(is_free, 1);
    for (int m = 0; m < MEASURES; m++) fill(largest[m], -INFINITY);
    FOR_TILES(sweep_tile(system, hoisted, first, count, h, guard, state, known, next, rates, is_free, largest));
    for (int m = 0; m < MEASURES; m++)
        for (int c = 0; c < NC; c++) {
            measures[m * NC + c] = -INFINITY;
            for (int l = 0; l < TILE; l++) measures[m * NC + c] = larger(measures[m * NC + c], largest[m][c][l]);
        }
    RESTORE_SUBNORMALS;
}

/* The entries of the reactions' Jacobian, [entry][node]. */
void jacobian(const System *system, const double *restrict state, double *restrict out) {
    FLUSH_SUBNORMALS;
    double hoisted[NH], entries[NJ + 1];
    hoist(system->inputs, hoisted);
    for (long node = 0; node < system->nodes; node++) {
        reaction_jacobian(state + node * NC, 1, hoisted, system->fields, node, entries);
        for (int e = 0; e < NJ; e++) out[e * system->nodes + node] = entries[e];
    }
    RESTORE_SUBNORMALS;
}

INLINE double pivot_of_node(const System *system, const double *hoisted, long node, const double *u, const double *steps) {
    double entries[NJ + 1], ones[NC], nothing[NC];
    reaction_jacobian(u, TILE, hoisted, system->fields, node, entries);
    EACH(c) ones[c] = 1, nothing[c] = 0;
    return block_solve(entries, steps, ones, nothing, -INFINITY);
}

INLINE void pivots_of_tile(const System *system, const double *hoisted, long first, int count, const double *steps,
                           const double *restrict state, double smallest[TILE]) {
    double u[NC][TILE];
    unpack(state + first * NC, NC, count, u);
#pragma GCC ivdep
    for (int l = 0; l < count; l++)
        smallest[l] = smaller(pivot_of_node(system, hoisted, first + l, &u[0][l], steps), smallest[l]);
}

/* The smallest pivot of I - steps J at any node. It is positive while no growth rate reaches 1/step. */
double smallest_pivot(const System *system, const double *steps, const double *state) {
    FLUSH_SUBNORMALS;
    double hoisted[NH], smallest[TILE], result = 1;
    hoist(system->inputs, hoisted);
    for (int l = 0; l < TILE; l++) smallest[l] = 1;
    FOR_TILES(pivots_of_tile(system, hoisted, first, count, steps, state, smallest));
    for (int l = 0; l < TILE; l++) result = smaller(smallest[l], result);
    RESTORE_SUBNORMALS;
    return result;
}

INLINE void accumulate_tile(const System *system, const double *hoisted, long first, int count,
                            const double *restrict state, double old_weight, double new_weight,
                            double *restrict latest, double *restrict sums) {
    double u[NC][TILE];
    unpack(state + first * NC, NC, count, u);
#pragma GCC ivdep
    for (int l = 0; l < count; l++) {
        double rate[NF + 1];
        flows(&u[0][l], TILE, hoisted, system->fields, first + l, rate);
        for (int f = 0; f < NF; f++) {
            const long at = f * system->nodes + first + l;
            sums[at] += old_weight * latest[at] + new_weight * rate[f];
            latest[at] = rate[f];
        }
    }
}

/* Add a step's worth of each named flow to sums[flow][node]. */
void accumulate(const System *system, const double *state, double old_weight, double new_weight, double *latest,
                double *sums) {
    FLUSH_SUBNORMALS;
    double hoisted[NH];
    hoist(system->inputs, hoisted);
    FOR_TILES(accumulate_tile(system, hoisted, first, count, state, old_weight, new_weight, latest, sums));
    RESTORE_SUBNORMALS;
}

/* known = states[0] + h rates, and a first guess: the extrapolation, unless that heads for zero too boldly. */
void begin_step(long size, const double *const *states, const double *weights, double h,
                const double *restrict rates, double *restrict known, double *restrict guess) {
    FLUSH_SUBNORMALS;
    const double *a = states[0], *b = states[1], *c = states[2], *d = states[3];
    const double wa = weights[0], wb = weights[1], wc = weights[2], wd = weights[3];
#pragma omp simd
    for (long i = 0; i < size; i++) {
        const double ahead = wa * a[i] + wb * b[i] + wc * c[i] + wd * d[i];
        known[i] = a[i] + h * rates[i];
        guess[i] = a[i] >= 0 ? larger(ahead, 0.25 * a[i]) : ahead;
    }
    RESTORE_SUBNORMALS;
}

/* known + h rates: whatever the iteration left over, this loses nothing that the flows and the transport keep. */
void end_step(long size, const double *restrict known, double h, const double *restrict rates, double *restrict out) {
    FLUSH_SUBNORMALS;
    for (long i = 0; i < size; i++) out[i] = known[i] + h * rates[i];
    RESTORE_SUBNORMALS;
}

/* For each compartment, the largest of a weighted sum of four states and of its negative; infinite at a NaN. */
void extremes(long nodes, const double *const *states, const double *weights, double *out) {
    FLUSH_SUBNORMALS;
    const double *a = states[0], *b = states[1], *c = states[2], *d = states[3];
    double highest[NC * TILE], deepest[NC * TILE];
    for (int k = 0; k < NC * TILE; k++) highest[k] = deepest[k] = -INFINITY;
    for (long first = 0; first < nodes * NC; first += NC * TILE) {
        const int count = nodes * NC - first < NC * TILE ? nodes * NC - first : NC * TILE;
#pragma omp simd
        for (int k = 0; k < count; k++) {
            const long i = first + k;
            const double sum = weights[0] * a[i] + weights[1] * b[i] + weights[2] * c[i] + weights[3] * d[i];
            highest[k] = larger(highest[k], sum == sum ? sum : INFINITY);
            deepest[k] = larger(deepest[k], -sum);
        }
    }
    for (int k = 0; k < 2 * NC; k++) out[k] = -INFINITY;
    for (int k = 0; k < NC * TILE; k++) {
        out[k % NC] = larger(out[k % NC], highest[k]);
        out[NC + k % NC] = larger(out[NC + k % NC], deepest[k]);
    }
    RESTORE_SUBNORMALS;
}
