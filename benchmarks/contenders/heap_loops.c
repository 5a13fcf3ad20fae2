/* The problems as hand-written loops over a binary heap. Each call is one replication. */

#include <math.h>
#include <stdint.h>
#include <stdlib.h>

/* SplitMix64, then inversion. */
static inline double exponential(uint64_t *state, double mean) {
    uint64_t z = *state += 0x9e3779b97f4a7c15;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
    z = (z ^ z >> 27) * 0x94d049bb133111eb;
    z ^= z >> 31;
    return -mean * log((int64_t)((z >> 11) + 1) * 0x1p-53);
}

typedef struct {
    double time;
    int id;
} Event;

/* Only a model that cancels pays for `places`, the position in the heap of each id. */
typedef struct {
    Event *events;
    int *places;
    int count;
} Heap;

/* Inlined even at -O2, so that the test of `places` folds away. */
#define INLINE static inline __attribute__((always_inline))

INLINE void put(Heap *heap, int place, Event event) {
    heap->events[place] = event;
    if (heap->places) heap->places[event.id] = place;
}

INLINE void sift_up(Heap *heap, int place, Event event) {
    while (place > 0 && event.time < heap->events[(place - 1) / 2].time) {
        put(heap, place, heap->events[(place - 1) / 2]);
        place = (place - 1) / 2;
    }
    put(heap, place, event);
}

INLINE void schedule(Heap *heap, double time, int id) {
    sift_up(heap, heap->count++, (Event){time, id});
}

INLINE Event take(Heap *heap, int place) {
    Event taken = heap->events[place], last = heap->events[--heap->count];
    if (place == heap->count) return taken;
    for (int child; (child = 2 * place + 1) < heap->count; place = child) {
        child += child + 1 < heap->count && heap->events[child + 1].time < heap->events[child].time;
        if (last.time <= heap->events[child].time) break;
        put(heap, place, heap->events[child]);
    }
    sift_up(heap, place, last);
    return taken;
}

enum { ARRIVE = -1, FINISH };

double mm1(uint64_t seed, double until, double warmup, double gap, double service) {
    Event events[2];
    Heap heap = {events, NULL, 0};
    double area = 0, tallied = warmup;
    int present = 0;
    schedule(&heap, 0, ARRIVE);
    for (Event e; (e = take(&heap, 0)).time <= until;) {
        if (e.time > tallied) {
            area += (present - (present > 0)) * (e.time - tallied);
            tallied = e.time;
        }
        if (e.id == ARRIVE) {
            schedule(&heap, e.time + exponential(&seed, gap), ARRIVE);
            if (++present == 1) schedule(&heap, e.time + exponential(&seed, service), FINISH);
        } else if (--present > 0) {
            schedule(&heap, e.time + exponential(&seed, service), FINISH);
        }
    }
    return (area + (present - (present > 0)) * (until - tallied)) / (until - warmup);
}

/* An event's id is the station that finishes, or ARRIVE. Either way, the next station gains one. */
double line(uint64_t seed, double until, double warmup, double gap, int stations, double *means) {
    Heap heap = {malloc((stations + 1) * sizeof(Event)), NULL, 0};
    int *present = calloc(stations, sizeof(int)), waiting = 0;
    double area = 0, tallied = warmup;
    schedule(&heap, 0, ARRIVE);
    for (Event e; (e = take(&heap, 0)).time <= until;) {
        if (e.time > tallied) {
            area += waiting * (e.time - tallied);
            tallied = e.time;
        }
        if (e.id == ARRIVE) {
            schedule(&heap, e.time + exponential(&seed, gap), ARRIVE);
        } else if (--present[e.id] > 0) {
            waiting--;
            schedule(&heap, e.time + exponential(&seed, means[e.id]), e.id);
        }
        int next = e.id + 1;
        if (next == stations) continue;
        if (present[next]++ > 0) waiting++;
        else schedule(&heap, e.time + exponential(&seed, means[next]), next);
    }
    free(heap.events);
    free(present);
    return (area + waiting * (until - tallied)) / (until - warmup);
}

/* Client c's reply has id 2c, and its timeout 2c + 1. */
double timeouts(uint64_t seed, double until, int clients, double reply, double timeout) {
    Heap heap = {malloc(2 * clients * sizeof(Event)), malloc(2 * clients * sizeof(int)), 0};
    long expired = 0;
    for (int client = 0; client < clients; client++) {
        schedule(&heap, exponential(&seed, reply), 2 * client);
        schedule(&heap, timeout, 2 * client + 1);
    }
    for (Event e; (e = take(&heap, 0)).time <= until;) {
        expired += e.id & 1;
        take(&heap, heap.places[e.id ^ 1]);
        schedule(&heap, e.time + exponential(&seed, reply), e.id & ~1);
        schedule(&heap, e.time + timeout, e.id | 1);
    }
    free(heap.events);
    free(heap.places);
    return (double)expired / clients;
}

double inventory(uint64_t seed, double until, double warmup, double reorder_at, double up_to,
                 double demand, double ordering, double holding, double shortage) {
    Event events[1];
    Heap heap = {events, NULL, 0};
    double stock = up_to, total = 0;
    long periods = 0;
    schedule(&heap, 1, 0);
    for (Event e; (e = take(&heap, 0)).time <= until;) {
        stock -= exponential(&seed, demand);
        double cost = stock > 0 ? holding * stock : -shortage * stock;
        if (stock < reorder_at) {
            cost += ordering;
            stock = up_to;
        }
        if (e.time > warmup) {
            total += cost;
            periods++;
        }
        schedule(&heap, e.time + 1, 0);
    }
    return total / periods;
}
