/* What the C loops share with the Rust ones. */

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define INLINE static inline __attribute__((always_inline))
#define NOINLINE static __attribute__((noinline))
#define OWN_LINE __attribute__((aligned(128)))

/* These mirror src/trial.rs, src/load.rs and src/locks.rs. */
#define MAX_THREADS 256
#define MAX_LOCKS 64
#define MAX_LINES 4
#define SAMPLE_EVERY 7
#if defined(__x86_64__) || defined(__i386__)
#define NOPS_IN_16_BYTES 16
#else
#define NOPS_IN_16_BYTES 4
#endif

struct shape {
    uint32_t locks, lines, writes, batch;
    bool random;
};

struct turn {
    uint32_t lock, inside, outside;
    bool writes;
};

struct lines {
    struct {
        uint64_t word;
    } OWN_LINE line[MAX_LINES];
};

struct job {
    const uint8_t *stop;
    void *waits;
    uint32_t inside, outside, shift;
    bool varied;
    struct shape shape;
    uint64_t seed;
};

void bench_work(uint32_t steps);
struct turn bench_draw(const struct job *, uint64_t *seed, uint64_t turns);
void bench_touch(struct lines *, uint32_t count, bool writes);
uint64_t bench_now(void);
void bench_record(void *waits, uint64_t nanos);

INLINE bool running(const uint8_t *stop) { return !__atomic_load_n(stop, __ATOMIC_RELAXED); }

INLINE void work(uint32_t steps) {
    if (steps) bench_work(steps);
}

struct shared;

/* `CkLock` in src/ck.rs. */
struct lock {
    size_t size;
    void (*init)(struct shared *);
    uint64_t (*run)(struct shared *, size_t thread, const struct job *);
    uint64_t (*count)(const struct shared *);
};
