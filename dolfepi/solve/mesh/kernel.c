/* The loops over a rank's nodes. The model's part is generated and stands before this file:
 *   NC, NF, NJ               the numbers of compartments, accumulated flows and Jacobian entries
 *   NH, hoist(inputs, h)     what is the same at every node
 *   reaction, flows, reaction_jacobian, block_solve
 *
 * A state has the NC unknowns of a node side by side, and padding at its end. Transport is vectorised across the
 * compartments of a node, and the reactions across the nodes of a tile, so each tile is transposed in between. */

#define TILE 32
#define AHEAD 64 /* nodes by which fetching from memory runs ahead */
#define SLICE 4 /* rows that are padded to one length and multiplied together */
#if defined(__AVX512F__)
#define VECTOR 8
#elif defined(__AVX__)
#define VECTOR 4
#else
#define VECTOR 2
#endif
#define LANES (NC <= 2 || VECTOR == 2 ? 2 : NC <= 4 || VECTOR == 4 ? 4 : 8)
#define WIDTH ((NC + 7) / 8 * 8)
#define UNROLLED _Pragma("GCC unroll 32")
#define EACH(c) UNROLLED for (int c = 0; c < NC; c++)
#define ACROSS(l, count) _Pragma("GCC ivdep") for (int l = 0; l < (count); l++)
#define ALIGNED __attribute__((aligned(64)))

typedef double lanes __attribute__((vector_size(8 * LANES), aligned(8), may_alias));
typedef double vector __attribute__((vector_size(8 * VECTOR), aligned(8), may_alias));
typedef long long selection __attribute__((vector_size(8 * VECTOR)));
typedef double ByNode[TILE * NC + 8] ALIGNED;
typedef double ByCompartment[NC][TILE] ALIGNED;

typedef struct {
    long nodes, operators, padded_nodes;
    const int *slice_starts;    /* [slice] */
    const int *offsets;         /* [start + k][SLICE]: where a row's k-th neighbour is in a state */
    const double *entries;      /* [start + k][SLICE][operator] */
    const double *diagonal;     /* [operator][padded node] */
    const double *uses;         /* [operator][WIDTH]: 1 where a compartment moves by that operator */
    const double *inputs;
    const double *const *fields;
    const double *weights;      /* [node] */
    const double *source;       /* [node][NC], or NULL */
    const unsigned char *fixed; /* [node][NC], or NULL */
} System;

/* Ahead of a front the state decays into subnormal numbers, which cost a hundred times more. */
#if defined(__x86_64__)
#define FLUSH_SUBNORMALS unsigned mode = __builtin_ia32_stmxcsr(); __builtin_ia32_ldmxcsr(mode | 0x8040)
#define RESTORE_SUBNORMALS __builtin_ia32_ldmxcsr(mode)
#else
#define FLUSH_SUBNORMALS unsigned mode = 0
#define RESTORE_SUBNORMALS (void)mode
#endif

/* For callers whose own loops should run that way too. */
unsigned flush_subnormals(void) {
    FLUSH_SUBNORMALS;
    return mode;
}

void restore_subnormals(unsigned mode) { RESTORE_SUBNORMALS; }

#define FOR_TILES \
    for (long first = 0, count; (count = system->nodes - first < TILE ? system->nodes - first : TILE) > 0; first += TILE)

/* A tile's work comes in phases, and the processor's own prefetching stalls in between. */
INLINE void fetch(const void *from, long bytes) {
    for (long at = 0; at < bytes; at += 64) __builtin_prefetch((const char *)from + at, 0, 2);
}

INLINE void fetch_tile(const double *state, long first) { fetch(state + (first + AHEAD) * NC, 8 * TILE * NC); }

INLINE double size_of(double a) { return fabs(a) <= DBL_MAX ? fabs(a) : INFINITY; }

#if defined(__GNUC__) && !defined(__clang__) && VECTOR == 8
/* Where the number that belongs at `place` is, among the NC vectors of VECTOR nodes. */
INLINE int origin(int place, int to_nodes) { return to_nodes ? place % NC * VECTOR + place / NC : place % VECTOR * NC + place / VECTOR; }

INLINE vector collect(const vector from[NC], int which, int to_nodes) {
    vector result = from[0];
    UNROLLED for (int next = NC > 1; next < NC; next++) {
        selection chosen;
        UNROLLED for (int l = 0; l < VECTOR; l++) {
            const int at = origin(which * VECTOR + l, to_nodes);
            chosen[l] = at / VECTOR == next ? VECTOR + at % VECTOR : next == 1 && at < VECTOR ? at : l;
        }
        result = __builtin_shuffle(result, from[next], chosen);
    }
    return result;
}

/* Both may go on to the next multiple of VECTOR nodes. */
INLINE void unpack(const double *restrict by_node, long count, ByCompartment by_compartment) {
    for (int l = 0; l < count; l += VECTOR) {
        vector from[NC];
        EACH(c) from[c] = *(const vector *)(by_node + l * NC + c * VECTOR);
        EACH(c) *(vector *)&by_compartment[c][l] = collect(from, c, 0);
    }
}

INLINE void pack(ByCompartment by_compartment, long count, double *restrict by_node) {
    for (int l = 0; l < count; l += VECTOR) {
        vector from[NC];
        EACH(c) from[c] = *(const vector *)&by_compartment[c][l];
        EACH(c) *(vector *)(by_node + l * NC + c * VECTOR) = collect(from, c, 1);
    }
}
#else
INLINE void unpack(const double *restrict by_node, long count, ByCompartment by_compartment) {
    for (int l = 0; l < count; l++) EACH(c) by_compartment[c][l] = by_node[l * NC + c];
}

INLINE void pack(ByCompartment by_compartment, long count, double *restrict by_node) {
    for (int l = 0; l < count; l++) EACH(c) by_node[l * NC + c] = by_compartment[c][l];
}
#endif

/* Apply `group` of the `operators`, starting at `from`. Each store spills into the next node's place, in order. */
INLINE void transport_by(const System *system, const long operators, long from, const int group, long first, long count,
                         const double *restrict u, double *restrict moved) {
    const int *restrict starts = system->slice_starts + first / SLICE, *restrict offsets = system->offsets;
    const double *restrict entries = system->entries + from, *restrict uses = system->uses + from * WIDTH;
    const double *restrict diagonal = system->diagonal + from * system->padded_nodes + first;
    const long padded_nodes = system->padded_nodes;
    for (long l = 0; l < count; l += SLICE, starts++) {
        const long coming = (starts[0] + 2 * AHEAD) * (long)SLICE;
        fetch(entries + coming * operators, 256);
        fetch(offsets + coming, 64);
        if (starts[1]) fetch(u + offsets[(starts[1] - 1L) * SLICE] + AHEAD * NC, 8 * SLICE * NC);
        lanes totals[SLICE][(NC + LANES - 1) / LANES];
        UNROLLED for (int chunk = 0; chunk < NC; chunk += LANES) {
            lanes sums[SLICE][2];
            UNROLLED for (int row = 0; row < SLICE; row++) UNROLLED for (int g = 0; g < group; g++)
                sums[row][g] = diagonal[g * padded_nodes + l + row] * *(const lanes *)(u + (first + l + row) * NC + chunk);
            for (long k = starts[0] * (long)SLICE; k < starts[1] * (long)SLICE; k += SLICE)
                UNROLLED for (int row = 0; row < SLICE; row++) {
                    const lanes other = *(const lanes *)(u + offsets[k + row] + chunk);
                    UNROLLED for (int g = 0; g < group; g++) sums[row][g] += entries[(k + row) * operators + g] * other;
                }
            UNROLLED for (int row = 0; row < SLICE; row++) {
                lanes total = sums[row][0] * *(const lanes *)(uses + chunk);
                if (group == 2) total += sums[row][1] * *(const lanes *)(uses + WIDTH + chunk);
                totals[row][chunk / LANES] = total;
            }
        }
        UNROLLED for (int row = 0; row < SLICE; row++) UNROLLED for (int chunk = 0; chunk < NC; chunk += LANES)
            *(lanes *)(moved + (l + row) * NC + chunk) = totals[row][chunk / LANES];
    }
}

/* What leaves each node of a tile by linear transport, less the source. */
static void transport(const System *system, long first, long count, const double *restrict u, double *restrict moved) {
    const long operators = system->operators;
    if (operators == 1) transport_by(system, 1, 0, 1, first, count, u, moved);
    else if (operators == 2) transport_by(system, 2, 0, 2, first, count, u, moved);
    else {
        memset(moved, 0, sizeof(ByNode));
        for (long from = 0; from < operators; from += 2) {
            ByNode more;
            if (from + 1 < operators) transport_by(system, operators, from, 2, first, count, u, more);
            else transport_by(system, operators, from, 1, first, count, u, more);
            ACROSS(k, count * NC) moved[k] += more[k];
        }
    }
    if (system->source) ACROSS(k, count * NC) moved[k] -= system->source[first * NC + k];
}

INLINE void zero_where_fixed(const System *system, long first, long count, double *restrict by_node) {
    const unsigned char *fixed = system->fixed;
    if (fixed) ACROSS(k, count * NC) by_node[k] = fixed[first * NC + k] ? 0 : by_node[k];
}

INLINE void fill(double *values, long count, double value) {
    for (long k = 0; k < count; k++) values[k] = value;
}

/* One Newton step for u = known + h du/dt at each node by itself: residual, Jacobian and block solve in one pass.
 * With `weights`, go that far from `older` (which may be `next`) to the result. It writes past the own nodes. */
void improve(const System *system, double h, const double *restrict guard, const double *restrict weights,
             const double *older, const double *restrict state, const double *restrict known, double *next) {
    FLUSH_SUBNORMALS;
    double hoisted[NH];
    ByNode moved = {0};
    ByCompartment u, x, own, steps;
    hoist(system->inputs, hoisted);
    fill(steps[0], NC * TILE, h);
    FOR_TILES {
        fetch_tile(known, first);
        fetch_tile(next, first);
        transport(system, first, count, state, moved);
        zero_where_fixed(system, first, count, moved);
        ACROSS(k, count * NC) moved[k] = state[first * NC + k] - known[first * NC + k] + h * moved[k];
        unpack(moved, count, x);
        unpack(state + first * NC, count, u);
        if (system->fixed) {
            fill(moved, TILE * NC, h);
            zero_where_fixed(system, first, count, moved);
            unpack(moved, count, steps);
        }
        for (int l = 0; l < count; l += VECTOR) {
            vector sums[NC] = {0};
            for (long g = 0; g < system->operators; g++)
                EACH(c) sums[c] += system->uses[g * WIDTH + c] * *(const vector *)(system->diagonal + g * system->padded_nodes + first + l);
            EACH(c) *(vector *)&own[c][l] = 1 + *(vector *)&steps[c][l] * sums[c];
        }
        ACROSS(l, count) {
            double f[NC], entries[NJ + 1], step[NC], diagonal[NC], correction[NC];
            reaction(&u[0][l], TILE, hoisted, system->fields, first + l, f);
            reaction_jacobian(&u[0][l], TILE, hoisted, system->fields, first + l, entries);
            EACH(c) {
                step[c] = steps[c][l], diagonal[c] = own[c][l];
                correction[c] = step[c] != 0 ? x[c][l] - h * f[c] : x[c][l];
            }
            /* Where growth outruns the step, Newton would head for a negative root: iterate on that term plainly. */
            block_solve(entries, step, diagonal, correction, 0.05);
            EACH(c) x[c][l] = u[c][l] - correction[c];
        }
        if (weights) {
            unpack(older + first * NC, count, own);
            EACH(c) ACROSS(l, count) x[c][l] += (weights[c] - 1) * (x[c][l] - own[c][l]);
        }
        /* An iterate crosses zero only from close by: steep sinks have false roots beyond it. */
        EACH(c) ACROSS(l, count) x[c][l] = (x[c][l] < 0) & (u[c][l] > guard[c]) ? 1e-3 * u[c][l] : x[c][l];
        pack(x, count, next + first * NC);
    }
    RESTORE_SUBNORMALS;
}

/* du/dt on a tile. Also adds each flow, times the node's weight, to `flow_sums`. */
INLINE void rates_of_tile(const System *system, const double *hoisted, long first, long count,
                          const double *restrict state, double *restrict rate, double flow_sums[NF + 1][TILE]) {
    ByNode moved;
    ByCompartment u, f;
    transport(system, first, count, state, moved);
    unpack(state + first * NC, count, u);
    ACROSS(l, count) {
        double reacted[NC], flowed[NF + 1];
        reaction(&u[0][l], TILE, hoisted, system->fields, first + l, reacted);
        flows(&u[0][l], TILE, hoisted, system->fields, first + l, flowed);
        EACH(c) f[c][l] = reacted[c];
        UNROLLED for (int n = 0; n < NF; n++) flow_sums[n][l] += system->weights[first + l] * flowed[n];
    }
    pack(f, count, rate);
    ACROSS(k, count * NC) rate[k] -= moved[k];
    zero_where_fixed(system, first, count, rate);
}

INLINE void reduce(const double *restrict largest, double *restrict per_compartment) {
    fill(per_compartment, NC, -INFINITY);
    for (int l = 0; l < VECTOR; l++) EACH(c) per_compartment[c] = larger(per_compartment[c], largest[l * NC + c]);
}

/* out = known + h du/dt, which loses nothing that the flows and the transport keep, however far `state` is from it.
 * `measures` gets, per compartment, the largest |state - out|, out and -out, and then the integral of each flow. */
void evaluate(const System *system, double h, const double *restrict state, const double *restrict known,
              double *restrict out, double *restrict measures) {
    FLUSH_SUBNORMALS;
    double hoisted[NH], flow_sums[NF + 1][TILE] ALIGNED = {0}, largest[3][NC * VECTOR] ALIGNED;
    ByNode rate;
    hoist(system->inputs, hoisted);
    fill(largest[0], 3 * NC * VECTOR, -INFINITY);
    FOR_TILES {
        if (known) fetch_tile(known, first);
        fetch_tile(out, first);
        rates_of_tile(system, hoisted, first, count, state, rate, flow_sums);
#define MEASURE(size)                                                                   \
    ACROSS(k, size) {                                                                   \
        const long at = (first + l) * NC + k;                                           \
        const double reached = out[at] = (known ? known[at] : 0) + h * rate[l * NC + k]; \
        largest[0][k] = larger(largest[0][k], size_of(state[at] - reached));            \
        largest[1][k] = larger(largest[1][k], reached);                                 \
        largest[2][k] = larger(largest[2][k], -reached);                                \
    }
        long l = 0;
        if (known)
            for (; l + VECTOR <= count; l += VECTOR) MEASURE(NC * VECTOR);
        for (; l < count; l += VECTOR) MEASURE(NC * (count - l < VECTOR ? count - l : VECTOR));
    }
    for (int m = 0; m < 3; m++) reduce(largest[m], measures + m * NC);
    for (int n = 0; n < NF; n++) {
        measures[3 * NC + n] = 0;
        for (int l = 0; l < TILE; l++) measures[3 * NC + n] += flow_sums[n][l];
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

/* The smallest pivot of I - steps J at any node. It is positive while no growth rate reaches 1/step. */
double smallest_pivot(const System *system, const double *restrict steps, const double *restrict state) {
    FLUSH_SUBNORMALS;
    double hoisted[NH], smallest[TILE], result = 1;
    ByCompartment u;
    hoist(system->inputs, hoisted);
    fill(smallest, TILE, 1);
    FOR_TILES {
        unpack(state + first * NC, count, u);
        ACROSS(l, count) {
            double entries[NJ + 1], ones[NC], nothing[NC];
            reaction_jacobian(&u[0][l], TILE, hoisted, system->fields, first + l, entries);
            EACH(c) ones[c] = 1, nothing[c] = 0;
            smallest[l] = smaller(block_solve(entries, steps, ones, nothing, -INFINITY), smallest[l]);
        }
    }
    for (int l = 0; l < TILE; l++) result = smaller(smallest[l], result);
    RESTORE_SUBNORMALS;
    return result;
}

/* Add a step's worth of each named flow to sums[flow][node]. */
void accumulate(const System *system, const double *restrict state, double old_weight, double new_weight,
                double *restrict latest, double *restrict sums) {
    FLUSH_SUBNORMALS;
    double hoisted[NH];
    ByCompartment u;
    const long nodes = system->nodes;
    hoist(system->inputs, hoisted);
    FOR_TILES {
        unpack(state + first * NC, count, u);
        ACROSS(l, count) {
            double rate[NF + 1];
            flows(&u[0][l], TILE, hoisted, system->fields, first + l, rate);
            UNROLLED for (int n = 0; n < NF; n++) {
                const long at = n * nodes + first + l;
                sums[at] += old_weight * latest[at] + new_weight * rate[n];
                latest[at] = rate[n];
            }
        }
    }
    RESTORE_SUBNORMALS;
}

/* known = states[0] + scale (keep states[0] - before), and a first guess: the extrapolation of the states, unless that
 * heads for zero too boldly. */
void begin_step(long size, const double *const *states, const double *weights, double scale, double keep,
                const double *before, double *known, double *guess) {
    FLUSH_SUBNORMALS;
    const double *a = states[0], *b = states[1], *c = states[2], *d = states[3];
    const double wa = weights[0], wb = weights[1], wc = weights[2], wd = weights[3];
#pragma omp simd
    for (long i = 0; i < size; i++) {
        const double now = a[i], ahead = wa * now + wb * b[i] + wc * c[i] + wd * d[i];
        known[i] = now + scale * (keep * now - before[i]);
        guess[i] = now >= 0 ? larger(ahead, 0.25 * now) : ahead;
    }
    RESTORE_SUBNORMALS;
}

/* For each compartment, the largest of a weighted sum of four states and of its negative; infinite at a NaN. */
void extremes(long nodes, const double *const *states, const double *weights, double *out) {
    FLUSH_SUBNORMALS;
    const double *a = states[0], *b = states[1], *c = states[2], *d = states[3];
    double highest[NC * VECTOR], deepest[NC * VECTOR];
    for (int k = 0; k < NC * VECTOR; k++) highest[k] = deepest[k] = -INFINITY;
    for (long first = 0; first < nodes * NC; first += NC * VECTOR) {
        const int count = nodes * NC - first < NC * VECTOR ? nodes * NC - first : NC * VECTOR;
        ACROSS(k, count) {
            const long i = first + k;
            const double sum = weights[0] * a[i] + weights[1] * b[i] + weights[2] * c[i] + weights[3] * d[i];
            highest[k] = larger(highest[k], sum == sum ? sum : INFINITY);
            deepest[k] = larger(deepest[k], -sum);
        }
    }
    reduce(highest, out);
    reduce(deepest, out + NC);
    RESTORE_SUBNORMALS;
}
