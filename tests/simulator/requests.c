/* Groups accesses into requests. Between two barriers, each lane's n-th access from one instruction belongs to the
 * same request, as it would if the warp ran in step. */
#include "tests/simulator/trace.h"
#include <stdlib.h>
#include <string.h>

enum { SECTOR = 32, SITE_SLOTS = 1 << 12 };

struct request {
    int sector_count, bytes;
    uint32_t sectors[WARP];
};

/* An instruction, as one warp has run it. */
struct site {
    const void *instruction; /* NULL: the slot is free */
    int made[WARP];          /* accesses, by each lane */
    int count, capacity;
    struct request *requests;
};

static struct warp_sites {
    struct site slots[SITE_SLOTS];
    struct site *used[SITE_SLOTS];
    int used_count;
} warps[MOST_THREADS / WARP];

static struct site *find_site(struct warp_sites *warp, const void *instruction)
{
    size_t slot = (uintptr_t)instruction / 4 % SITE_SLOTS;
    while (warp->slots[slot].instruction && warp->slots[slot].instruction != instruction)
        slot = (slot + 1) % SITE_SLOTS;
    struct site *site = warp->slots + slot;
    if (!site->instruction) {
        SIMULATED_REQUIRE(warp->used_count < SITE_SLOTS - 1);
        site->instruction = instruction;
        warp->used[warp->used_count++] = site;
    }
    return site;
}

static void start_request(struct site *site)
{
    if (site->count == site->capacity) {
        site->capacity = 2 * site->capacity + 4;
        site->requests = reallocarray(site->requests, (size_t)site->capacity, sizeof *site->requests);
        SIMULATED_REQUIRE(site->requests);
    }
    site->requests[site->count].sector_count = 0;
    site->requests[site->count].bytes = 0;
    site->count++;
}

void requests_add(const struct access *access)
{
    struct site *site = find_site(warps + simulated_thread.x / WARP, access->site);
    const int occurrence = site->made[simulated_thread.x % WARP]++;
    if (occurrence == site->count) start_request(site);

    struct request *request = site->requests + occurrence;
    const uint32_t sector = (uint32_t)(memory_offset(access->address) / SECTOR);
    request->bytes += (int)access->bytes;
    for (int k = request->sector_count - 1; k >= 0; k--) {
        if (request->sectors[k] == sector) return;
    }
    request->sectors[request->sector_count++] = sector;
}

/* Lanes that read the same bytes need them only once, so no request needs more sectors than it touches. */
static int sectors_needed(const struct request *request)
{
    const int filled = (request->bytes + SECTOR - 1) / SECTOR;
    return filled < request->sector_count ? filled : request->sector_count;
}

void requests_close(unsigned number, struct traffic *total)
{
    struct warp_sites *warp = warps + number;
    for (int i = 0; i < warp->used_count; i++) {
        struct site *site = warp->used[i];
        total->requests += site->count;
        for (int k = 0; k < site->count; k++) {
            total->sectors += site->requests[k].sector_count;
            total->needed += sectors_needed(site->requests + k);
        }
        site->instruction = NULL;
        site->count = 0;
        memset(site->made, 0, sizeof site->made);
    }
    warp->used_count = 0;
}
