/* Concurrency Kit's locks for data that is mostly read, in the read-only loops of src/locks.rs. */

#include "loops.h"
#include <ck_brlock.h>
#include <ck_sequence.h>
#include <stdlib.h>

/* `CONSTANT` in src/locks.rs. */
#define CONSTANT 42

struct reader {
    ck_brlock_reader_t brlock;
    uint64_t turns;
} OWN_LINE;

struct shared {
    ck_brlock_t brlock;
    ck_sequence_t sequence;
    uint64_t value;
    struct reader readers[MAX_THREADS];
};

INLINE void check(uint64_t value) {
    if (value != CONSTANT) abort();
}

INLINE void read_brlock(struct shared *s, struct reader *me) {
    ck_brlock_read_lock(&s->brlock, &me->brlock);
    check(s->value);
    ck_brlock_read_unlock(&me->brlock);
}

INLINE void read_sequence(struct shared *s, struct reader *me) {
    unsigned int version;
    uint64_t copy;
    (void)me;
    do {
        version = ck_sequence_read_begin(&s->sequence);
        copy = ck_pr_load_64(&s->value);
    } while (ck_sequence_read_retry(&s->sequence, version));
    check(copy);
}

#define EMPTY_LOOP(name, shift) \
    NOINLINE uint64_t name##_empty_##shift(struct shared *s, struct reader *me, const uint8_t *stop) { \
        uint64_t turns = 0; \
        __asm__ volatile(".p2align 6\n.rept %c0\nnop\n.endr" ::"i"(shift * NOPS_IN_16_BYTES)); \
        for (; running(stop); turns++) read_##name(s, me); \
        return turns; \
    }

#define CONTENDER(name) \
    EMPTY_LOOP(name, 0) \
    EMPTY_LOOP(name, 1) \
    EMPTY_LOOP(name, 2) \
    EMPTY_LOOP(name, 3) \
    static uint64_t name##_run(struct shared *s, size_t thread, const struct job *job) { \
        static const loop copies[] = {name##_empty_0, name##_empty_1, name##_empty_2, name##_empty_3}; \
        return run(s, &s->readers[thread], job, copies[job->shift]); \
    } \
    const struct lock bench_##name = {sizeof(struct shared), init, name##_run, count};

typedef uint64_t (*loop)(struct shared *, struct reader *, const uint8_t *stop);

static void init(struct shared *s) {
    ck_brlock_init(&s->brlock);
    ck_sequence_init(&s->sequence);
    s->value = CONSTANT;
    /* Each registration visits the earlier readers. */
    for (size_t i = 0; i < MAX_THREADS; i++) ck_brlock_read_register(&s->brlock, &s->readers[i].brlock);
}

static uint64_t run(struct shared *s, struct reader *me, const struct job *job, loop body) {
    /* These loops do nothing but read. */
    if (job->inside || job->outside || job->varied || job->waits) abort();
    uint64_t turns = body(s, me, job->stop);
    me->turns += turns;
    return turns;
}

static uint64_t count(const struct shared *s) {
    uint64_t sum = 0;
    for (size_t i = 0; i < MAX_THREADS; i++) sum += s->readers[i].turns;
    return sum;
}

CONTENDER(brlock)
CONTENDER(sequence)
