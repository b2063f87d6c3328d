# The CUDA plug-in. NVCC= leaves it out; CUDA_ARCH=sm_80 builds for one GPU only, several times sooner.
NVCC ?= $(firstword $(shell command -v nvcc) $(wildcard /usr/local/cuda/bin/nvcc))
CUDA_ARCH ?= all-major
PLUGIN := $(BUILD)/lib/libgradrec-cuda.so
CUDA_SOURCES := $(wildcard kernels/cuda/*.cu)
.PHONY: plugin registers

CUDA_ABSENCE := $(shell tools/probe_cuda.sh compiler $(NVCC))
ifneq ($(CUDA_ABSENCE),)
override NVCC :=
CUDA_STATE := left out: $(CUDA_ABSENCE)
plugin:
	@echo "CUDA was $(CUDA_STATE)"
else
# nvcc's own toolkit comes first, since the environment's CUDA_HOME may name another version.
runtime_in = $(firstword $(wildcard $(patsubst %,$(1)/%/libcudart_static.a,lib64 lib targets/*/lib lib/*-linux-gnu)))
NVCC_HOME := $(abspath $(dir $(realpath $(shell command -v $(NVCC))))..)
CUDA_HOME := $(if $(call runtime_in,$(NVCC_HOME)),$(NVCC_HOME),$(or $(CUDA_HOME),$(NVCC_HOME)))
CUDA_LIBRARIES := $(abspath $(dir $(or $(call runtime_in,$(CUDA_HOME)),$(CUDA_HOME)/lib/)))
CUDA_STATE = $(NVCC), for $(CUDA_ARCH)
CUDA_DEFINES = -DDISABLE_CUSOLVER_DEPRECATED -DDISABLE_CUSPARSE_DEPRECATED $$(cat $(BUILD)/cuda-libraries)
# "all-major" is sm_75 and every later generation that this nvcc knows, all from one PTX, which is kept for newer GPUs.
GENERATIONS = $(shell $(NVCC) --list-gpu-code | sed 's/sm_//' | sort -n | awk '$$1 == 75 || ($$1 > 75 && $$1 % 10 == 0)')
CUDA_TARGETS = $(if $(filter all-major,$(CUDA_ARCH)),-arch=compute_75 -code=compute_75 $(GENERATIONS:%=-code=sm_%),-arch=$(CUDA_ARCH))
# Tests and benchmarks spare themselves the plug-in's build where no GPU could run it.
PLUGIN_IF_GPU := $(if $(wildcard /dev/nvidiactl /dev/dxg)$(shell nvidia-smi -L 2>/dev/null | grep GPU),plugin)
plugin: $(PLUGIN)

$(BUILD)/cuda-libraries: tools/probe_cuda.sh
	@mkdir -p $(@D) && tools/probe_cuda.sh libraries $(NVCC) $(CUDA_LIBRARIES) > $@

# ptxas reports each kernel's registers on standard error, which is kept for `make registers`.
$(BUILD)/obj/%.o: %.cu $(BUILD)/cuda-libraries
	$(call say,NVCC) $(NVCC) -I. -O3 -std=c++20 $(CUDA_TARGETS) $(CUDA_DEFINES) -Xcompiler -fPIC,-fvisibility=hidden \
	    -diag-suppress 177,186 -Xptxas -v -MMD -MP -c $< -o $@ 2> $@.log || { cat $@.log; false; }

# Only the runtime is linked. The run path is for the libraries that the plug-in may load later.
$(PLUGIN): $(CUDA_SOURCES:%.cu=$(BUILD)/obj/%.o)
	$(call say,LD) $(CXX) -shared $(LDFLAGS) -o $@ $^ -Wl,--no-undefined,--as-needed,--exclude-libs,ALL -L$(CUDA_LIBRARIES) \
	    -Wl,-rpath,$(CUDA_LIBRARIES) -lcudart_static -ldl -lrt -lpthread

registers: $(PLUGIN)
	@python3 tools/registers.py $(CUDA_SOURCES:%.cu=$(BUILD)/obj/%.o.log)
endif
