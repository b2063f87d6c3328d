/* Which rows the benchmark has. A row is named operator/step/cell/mesh/backend/engine/nodes:N/threads:N. */
#pragma once

/* Registers a back end's rows. The largest meshes also get rows with several threads, up to `cores`. */
void register_rows(const char *backend, int cores);
