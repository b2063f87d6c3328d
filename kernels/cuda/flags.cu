/* Counts the values of flags, and lists the places that hold one of them. */
#include "kernels/cuda/prefix.cuh"

struct tally_launch {
    const uint8_t *flags;
    int64_t count;
    int64_t *tally;
};

/* Nearly all flags are alike, so a thread counts runs of them and seldom needs an atomic. */
KERNEL(tally_flags, struct tally_launch)
{
    SHARED_ARRAY(int, block_tally);
    if (threadIdx.x < FLAG_VALUES) block_tally[threadIdx.x] = 0;
    __syncthreads();
    int value = 0;
    int run = 0;
    for (int64_t i = thread_item(); i < args.count; i += (int64_t)gridDim.x * THREADS) {
        const int flag = args.flags[i];
        if (flag >= FLAG_VALUES) continue;
        if (flag != value && run) {
            atomicAdd(block_tally + value, run);
            run = 0;
        }
        value = flag;
        run++;
    }
    if (run) atomicAdd(block_tally + value, run);
    __syncthreads();
    if (threadIdx.x < FLAG_VALUES && block_tally[threadIdx.x])
        atomic_add(args.tally + threadIdx.x, block_tally[threadIdx.x]);
}

void cuda_tally(struct backend_call *call, const uint8_t *flags, int64_t count, int64_t *tally)
{
    const struct tally_launch launch = {.flags = flags, .count = count, .tally = cuda_zeros(call, FLAG_VALUES)};
    LAUNCH(call, tally_flags, blocks_to_fill(call, count), THREADS, FLAG_VALUES * sizeof(int), launch);
    cuda_transfer(call, tally, launch.tally, FLAG_VALUES * sizeof *tally, TO_HOST);
    call->release(call, launch.tally);
}

struct select_launch {
    struct shares shares;
    const uint8_t *flags;
    int32_t *list;
    int64_t wanted;
};

KERNEL(select_places, struct select_launch)
{
    const struct share share = take_share(&args.shares);
    int64_t own = 0;
    for (int64_t i = share.first + threadIdx.x; i < share.end; i += THREADS) own += args.flags[i] == args.wanted;
    const int64_t found = block_prefix(own).total;

    int64_t at = sum_before_share(&args.shares, share, found);
    const int64_t end = at + found;
    for (int64_t i = share.first + threadIdx.x; at < end; i += THREADS) {
        const bool is_wanted = i < share.end && args.flags[i] == args.wanted;
        const struct block_sums sums = block_prefix(is_wanted);
        if (is_wanted) args.list[at + sums.before] = (int32_t)i;
        at += sums.total;
    }
}

void cuda_select(struct backend_call *call, const uint8_t *flags, int64_t count, int wanted, int32_t *list)
{
    const struct select_launch launch = {
        .shares = shares_create(call, count), .flags = flags, .list = list, .wanted = wanted};
    LAUNCH(call, select_places, launch.shares.blocks, THREADS, PREFIX_BYTES, launch);
    call->release(call, launch.shares.taken);
}
