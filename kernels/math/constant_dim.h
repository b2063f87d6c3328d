/* Code of its own for each dimension. */
#pragma once

/* Calls a function whose last argument is a dimension with that as a constant, which unrolls its loops. */
#define WITH_CONSTANT_DIM(dim, function, ...)                                                                          \
    switch (dim) {                                                                                                     \
    case 3: function(__VA_ARGS__, 3); break;                                                                           \
    case 2: function(__VA_ARGS__, 2); break;                                                                           \
    default: function(__VA_ARGS__, 1);                                                                                 \
    }
