/* On a CPU, the team that shares a fit is one thread. */
#pragma once

enum { TEAM_SIZE = 1 };

static inline void team_sync(void)
{
}
