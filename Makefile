# make             the libraries and the command, and the CUDA plug-in if nvcc is there
# make test        install what is missing, build, and run the quick tests; test-all adds the slow ones
# make bench       the same for the benchmark; also accuracy, papers, peers, record, fuzz, lint
# make install     with PREFIX and DESTDIR; also uninstall, deb
# make info        what will be built, and why anything is left out
# INSTALL_PACKAGES=no names missing packages and installs none.

BUILD ?= build
CFLAGS ?= -O2 -g
VERSION := $(shell sed -n 's/^.define GRADREC_VERSION_[A-Z]* //p' host/include/gradrec.h | paste -sd.)
MAJOR := $(firstword $(subst ., ,$(VERSION)))
PREFIX ?= /usr/local
LIBRARY_FOLDER ?= lib
JOBS := $(shell nproc 2>/dev/null || echo 2)
ifeq ($(filter -j%,$(MAKEFLAGS))$(MAKELEVEL),0)
MAKEFLAGS += -j$(JOBS)
endif
MAKEFLAGS += --no-print-directory
.DELETE_ON_ERROR:
.SECONDARY:

WARNINGS := -Wall -Wextra -Wshadow -Wno-unused-parameter -Wno-missing-field-initializers
PREPROCESS := -I. -D_GNU_SOURCE -DLIBRARY_FOLDER='"$(LIBRARY_FOLDER)"'
# Contraction is off by default in ISO C. -fno-math-errno lets sqrt become one instruction.
OWN_CFLAGS := -std=c11 -fopenmp -fPIC -fvisibility=hidden -fno-math-errno -ffp-contract=fast $(WARNINGS)
COMPILE = $(CC) $(PREPROCESS) $(CPPFLAGS) $(OWN_CFLAGS) $(CFLAGS) $(TUNING) -MMD -MP -c $< -o $@
LINK = $(CC) -fopenmp $(CFLAGS) $(LDFLAGS) -Wl,--as-needed -o $@
LIBRARY_LIBS := -lhwloc -ldl -lpthread -lm
IO_LIBS := -lexpat -ldeflate -llz4 -llzma -ljansson
LAPACK_LIBS := -llapacke -lopenblas
# The distribution's Python modules belong to its own interpreter, which need not be the first on the PATH.
SYSTEM_PYTHON ?= $(firstword $(wildcard /usr/bin/python3) python3)
say = @mkdir -p $(@D) && echo "  $(1) $@" &&

INSTRUCTION_SETS := portable $(if $(findstring x86_64,$(shell $(CC) -dumpmachine)),avx2 avx512)
FLAGS_avx2 := -mavx2 -mfma
FLAGS_avx512 := -mavx512f -mavx512dq -mavx512vl -mfma

objects = $(patsubst %,$(BUILD)/obj/%.o,$(basename $(wildcard $(1))))
SIMD_FILES := $(basename $(notdir $(wildcard kernels/cpu/simd/*.c)))
LIBRARY_OBJECTS := $(foreach set,$(INSTRUCTION_SETS),$(SIMD_FILES:%=$(BUILD)/obj/kernels/cpu/$(set)/%.o)) \
    $(call objects,kernels/cpu/*.c host/core/*.c host/mesh/*.c host/recover/*.c host/recover/*/*.c \
        host/postprocess/*.c host/fem/*.c host/dataset/*.c host/pipeline/*.c)
IO_OBJECTS := $(call objects,host/io/*.c)
# libgradrec exports only its public functions, so libgradrec-io has hidden copies of the helpers that both use.
IO_HELPERS := $(filter-out %/interface.o,$(call objects,host/dataset/*.c host/core/job*.c host/core/messages.c \
    host/core/spare_blocks.c host/core/device_heap.c host/mesh/cell_types.c host/mesh/node_places.c host/mesh/reference_elements.c))
LIBRARY_NAMES := libgradrec libgradrec-io

.PHONY: all core info clean
# The plug-in starts first, since one of its files takes longest.
all: plugin core
core: $(BUILD)/bin/gradrec $(LIBRARY_NAMES:%=$(BUILD)/lib/%.so) $(LIBRARY_NAMES:%=$(BUILD)/lib/%.a)

$(BUILD)/obj/%.o: %.c
	$(call say,CC) $(COMPILE)

# -O2 alone vectorises no loop of unknown length, and leaves loops over three axes rolled. Vectors of two only slow the
# cells' geometry down, since their loads must wait for the single stores before them.
GCC_ONLY = $(if $(findstring clang,$(CC))$(findstring QUICK,$(CFLAGS)),,$(1))
$(BUILD)/obj/kernels/cpu/%.o: TUNING = -ftree-vectorize $(call GCC_ONLY,-fvect-cost-model=dynamic)
$(BUILD)/obj/kernels/cpu/items.o: TUNING += -fno-tree-slp-vectorize $(call GCC_ONLY,-funswitch-loops -fpeel-loops)
$(BUILD)/obj/kernels/cpu/graphs.o: TUNING += $(call GCC_ONLY,-funswitch-loops)
$(BUILD)/obj/kernels/cpu/cell_items.o: TUNING = -fno-tree-vectorize $(call GCC_ONLY,-fpeel-loops)
$(BUILD)/obj/host/%.o: TUNING = -fno-tree-vectorize $(call GCC_ONLY,-fpeel-loops)

define simd_rule
$$(BUILD)/obj/kernels/cpu/$(1)/%.o: kernels/cpu/simd/%.c
	$$(call say,CC) $$(COMPILE) -g1 $$(FLAGS_$(1)) -DINSTRUCTION_SET=$(1)
endef
$(foreach set,$(INSTRUCTION_SETS),$(eval $(call simd_rule,$(set))))

define link_shared
$(call say,LD) $(LINK).$(VERSION) -shared -Wl,--no-undefined -Wl,-soname,$(@F).$(MAJOR) $^ $(1)
@ln -sf $(@F).$(VERSION) $@.$(MAJOR) && ln -sf $(@F).$(MAJOR) $@
endef

# One object with its internal names made local, so that none can clash with a caller's.
define link_static
$(call say,AR) $(LD) -r $^ -o $(BUILD)/obj/$(@F:.a=.o) && objcopy --localize-hidden $(BUILD)/obj/$(@F:.a=.o)
@rm -f $@ && $(AR) rcs $@ $(BUILD)/obj/$(@F:.a=.o)
endef

$(BUILD)/lib/libgradrec.so: $(LIBRARY_OBJECTS)
	$(call link_shared,$(LIBRARY_LIBS))
$(BUILD)/lib/libgradrec.a: $(LIBRARY_OBJECTS)
	$(link_static)
$(BUILD)/lib/libgradrec-io.so: $(IO_OBJECTS) $(IO_HELPERS) $(BUILD)/lib/libgradrec.so
	$(call link_shared,$(IO_LIBS) -lpthread -lm)
$(BUILD)/lib/libgradrec-io.a: $(IO_OBJECTS) $(IO_HELPERS)
	$(link_static)

# Through the archives, the command can reach nothing that a user's program could not.
$(BUILD)/bin/gradrec: $(call objects,host/cli/*.c) $(BUILD)/lib/libgradrec-io.a $(BUILD)/lib/libgradrec.a
	$(call say,LD) $(LINK) $^ $(IO_LIBS) $(LIBRARY_LIBS)

info:
	@echo "version           $(VERSION)"
	@echo "compiler          $$($(CC) --version | head -1)"
	@echo "flags             $(OWN_CFLAGS) $(CFLAGS)"
	@echo "instruction sets  $(INSTRUCTION_SETS) (chosen at run time)"
	@echo "cuda              $(CUDA_STATE)"

clean:
	rm -rf $(BUILD) results/latest plots/latest

include $(wildcard kernels/cuda/build.mk bench/build.mk tests/build.mk packaging/build.mk)
-include $(shell find $(BUILD)/obj -name '*.d' 2>/dev/null)
