/* Concurrency Kit's locks in the loops of src/locks.rs. The loops are in C so that the locks are inlined. */

#include "loops.h"
#include <ck_spinlock.h>

/* A lock with its counter on one line, as in a Rust mutex. */
struct slot {
    union {
        ck_spinlock_fas_t fas;
        ck_spinlock_ticket_t ticket;
        ck_spinlock_mcs_t mcs;
        ck_spinlock_clh_t *clh;
    };
    uint64_t count;
    struct lines lines;
};

/* Each queue node has a line of its own. */
struct shared {
    struct slot slots[MAX_LOCKS];
    struct {
        ck_spinlock_clh_t node;
    } OWN_LINE clh_nodes[MAX_THREADS + MAX_LOCKS];
    /* CLH nodes change hands, so a thread must start each pass with the one that it ended the last with. */
    ck_spinlock_clh_t *clh_owned[MAX_THREADS] OWN_LINE;
};

struct local {
    ck_spinlock_mcs_context_t mcs;
    ck_spinlock_clh_t *clh;
} OWN_LINE;

#define EMPTY_LOOP(name, shift, LOCK, UNLOCK) \
    NOINLINE uint64_t name##_empty_##shift(struct slot *s, struct local *l, const uint8_t *stop) { \
        uint64_t turns = 0; \
        (void)l; \
        __asm__ volatile(".p2align 6\n.rept %c0\nnop\n.endr" ::"i"(shift * NOPS_IN_16_BYTES)); \
        for (; running(stop); turns++) { \
            LOCK; \
            s->count++; \
            UNLOCK; \
        } \
        return turns; \
    }

#define CONTENDER(name, INIT, LOCK, UNLOCK) \
    EMPTY_LOOP(name, 0, LOCK, UNLOCK) \
    EMPTY_LOOP(name, 1, LOCK, UNLOCK) \
    EMPTY_LOOP(name, 2, LOCK, UNLOCK) \
    EMPTY_LOOP(name, 3, LOCK, UNLOCK) \
    INLINE uint64_t name##_loop(struct slot *slots, struct local *l, struct job job, bool timed, bool varied) { \
        uint64_t turns = 0, seed = job.seed; \
        (void)l; \
        for (; running(job.stop); turns++) { \
            struct turn turn = varied ? bench_draw(&job, &seed, turns) : (struct turn){0, job.inside, job.outside, true}; \
            struct slot *s = &slots[turn.lock]; \
            bool sample = timed && turns % SAMPLE_EVERY == 0; \
            uint64_t asked = sample ? bench_now() : 0; \
            LOCK; \
            uint64_t entered = sample ? bench_now() : 0; \
            s->count++; \
            if (varied && job.shape.lines) bench_touch(&s->lines, job.shape.lines, true); \
            work(turn.inside); \
            UNLOCK; \
            if (sample) bench_record(job.waits, entered - asked); \
            work(turn.outside); \
        } \
        return turns; \
    } \
    static void name##_init(struct shared *all) { \
        for (size_t i = 0; i < MAX_THREADS; i++) all->clh_owned[i] = &all->clh_nodes[i].node; \
        for (size_t i = 0; i < MAX_LOCKS; i++) { \
            struct slot *s = &all->slots[i]; \
            INIT; \
        } \
    } \
    INLINE uint64_t name##_pass(struct slot *s, struct local *l, const struct job *job) { \
        if (job->waits) return name##_loop(s, l, *job, true, true); \
        if (job->varied) return name##_loop(s, l, *job, false, true); \
        if (job->inside || job->outside) return name##_loop(s, l, *job, false, false); \
        switch (job->shift) { \
        case 0: return name##_empty_0(s, l, job->stop); \
        case 1: return name##_empty_1(s, l, job->stop); \
        case 2: return name##_empty_2(s, l, job->stop); \
        default: return name##_empty_3(s, l, job->stop); \
        } \
    } \
    static uint64_t name##_run(struct shared *s, size_t thread, const struct job *job) { \
        struct local l = {.clh = s->clh_owned[thread]}; \
        uint64_t turns = name##_pass(s->slots, &l, job); \
        s->clh_owned[thread] = l.clh; \
        return turns; \
    } \
    const struct lock bench_##name = {sizeof(struct shared), name##_init, name##_run, count};

static uint64_t count(const struct shared *s) {
    uint64_t sum = 0;
    for (size_t i = 0; i < MAX_LOCKS; i++) sum += s->slots[i].count;
    return sum;
}

CONTENDER(fas, ck_spinlock_fas_init(&s->fas), ck_spinlock_fas_lock(&s->fas), ck_spinlock_fas_unlock(&s->fas))
CONTENDER(fas_backoff, ck_spinlock_fas_init(&s->fas), ck_spinlock_fas_lock_eb(&s->fas),
          ck_spinlock_fas_unlock(&s->fas))
CONTENDER(ticket, ck_spinlock_ticket_init(&s->ticket), ck_spinlock_ticket_lock(&s->ticket),
          ck_spinlock_ticket_unlock(&s->ticket))
CONTENDER(mcs, ck_spinlock_mcs_init(&s->mcs), ck_spinlock_mcs_lock(&s->mcs, &l->mcs),
          ck_spinlock_mcs_unlock(&s->mcs, &l->mcs))
CONTENDER(clh, ck_spinlock_clh_init(&s->clh, &all->clh_nodes[MAX_THREADS + i].node), ck_spinlock_clh_lock(&s->clh, l->clh),
          ck_spinlock_clh_unlock(&l->clh))
