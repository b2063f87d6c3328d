/* The readers that the table of formats.c chooses from. Each has a file of its name. */
#pragma once
#include "host/io/input.h"

format_reader read_vtk_xml, read_vtk_legacy, read_gmsh;
