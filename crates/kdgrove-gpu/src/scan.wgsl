// Scans cells for the queries in their buffers, one invocation for each visit. The threads of a
// workgroup mostly visit the same cell, and so read the same point at the same time.
//
// Every distance here is an interval that holds the true one. A query keeps its candidates in order
// of their upper ends, and its bound is the k-th of those, or less. A point is discarded only if its
// lower end is beyond that bound.
//
// The host puts QUADS, WORKGROUP, ERROR, UNDERFLOW, OVERFLOW and the functions of the norm in front.

struct Visit { query: u32, start: u32, count: u32, near: f32, slack: f32 }

struct State {
    bound: f32,
    // The least lower end of the candidates that there was no room for.
    dropped: f32,
    len: u32,
    measured: u32,
}

struct Candidate { upper: f32, lower: f32, place: u32 }

// One dispatch: `count` items from `first` on, and `page` points of each cell after `skip`.
struct Step { first: u32, count: u32, skip: u32, page: u32, k: u32, capacity: u32 }

@group(0) @binding(0) var<uniform> task: Step;
@group(0) @binding(1) var<storage, read> points: array<vec4f>;
@group(0) @binding(2) var<storage, read> visits: array<Visit>;
@group(0) @binding(3) var<storage, read> offsets: array<vec4f>;
@group(0) @binding(4) var<storage, read_write> states: array<State>;
@group(0) @binding(5) var<storage, read_write> candidates: array<Candidate>;
@group(0) @binding(6) var<storage, read_write> found: array<u32>;

// The key above which a point is certainly beyond `bound`.
fn threshold(bound: f32, slack: f32) -> f32 {
    return key_of((bound + slack) * (1.0 + 2.0 * ERROR));
}

fn insert(state: ptr<function, State>, list: u32, candidate: Candidate) {
    var at = (*state).len;
    if at < task.capacity {
        (*state).len += 1u;
    } else {
        at -= 1u;
        let last = candidates[list + at];
        if candidate.upper >= last.upper {
            (*state).dropped = min((*state).dropped, candidate.lower);
            return;
        }
        (*state).dropped = min((*state).dropped, last.lower);
    }
    for (; at > 0u && candidates[list + at - 1u].upper > candidate.upper; at--) {
        candidates[list + at] = candidates[list + at - 1u];
    }
    candidates[list + at] = candidate;
    if (*state).len >= task.k {
        (*state).bound = min((*state).bound, candidates[list + task.k - 1u].upper);
    }
}

@compute @workgroup_size(WORKGROUP)
fn scan(@builtin(global_invocation_id) thread: vec3u) {
    if thread.x >= task.count {
        return;
    }
    let number = task.first + thread.x;
    let visit = visits[number];
    var state = states[visit.query];
    if task.skip >= visit.count || visit.near > state.bound {
        return;
    }
    var query: array<vec4f, QUADS>;
    for (var quad = 0u; quad < QUADS; quad++) {
        query[quad] = offsets[number * QUADS + quad];
    }
    let slack = visit.slack + UNDERFLOW;
    let start = visit.start + task.skip;
    let end = start + min(task.page, visit.count - task.skip);
    var limit = threshold(state.bound, slack);
    var place = start;
    for (; place < end; place++) {
        var terms = vec4f();
        for (var quad = 0u; quad < QUADS; quad++) {
            terms = join(terms, term(points[place * QUADS + quad] - query[quad]));
        }
        let halves = join(terms, terms.zwxy);
        let key = join(halves, halves.yxwz).x;
        if key <= limit {
            let middle = length_of(key);
            let error = middle * ERROR + slack;
            insert(&state, visit.query * task.capacity, Candidate(middle + error, middle - error, place));
            limit = threshold(state.bound, slack);
        }
    }
    // A driver may cut a long loop short without a word. The host then takes over.
    if place != end {
        state.dropped = -1.0;
    }
    state.measured += end - start;
    states[visit.query] = state;
}

// Lists, for each query, the candidates that its final bound leaves.
@compute @workgroup_size(WORKGROUP)
fn harvest(@builtin(global_invocation_id) thread: vec3u) {
    if thread.x >= task.count {
        return;
    }
    let query = task.first + thread.x;
    let state = states[query];
    let row = query * (1u + task.capacity);
    var count = 0u;
    for (var at = 0u; at < state.len; at++) {
        let candidate = candidates[query * task.capacity + at];
        if candidate.lower <= state.bound {
            count++;
            found[row + count] = candidate.place;
        }
    }
    found[row] = select(count, OVERFLOW, state.dropped <= state.bound);
}
