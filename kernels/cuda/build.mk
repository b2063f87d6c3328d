# The CUDA plug-in. NVCC= leaves it out; CUDA_ARCH=sm_80 builds for one GPU only, several times sooner.
NVCC ?= $(firstword $(shell command -v nvcc) $(wildcard /usr/local/cuda/bin/nvcc))
CUDA_ARCH ?= all-major
PLUGIN := $(BUILD)/lib/libgradrec-cuda.so
CUDA_SOURCES := $(wildcard kernels/cuda/*.cu)
.PHONY: plugin registers

ifeq ($(NVCC),)
CUDA_STATE := left out: there is no nvcc
plugin:
	@echo "CUDA was left out: there is no nvcc"
else
CUDA_HOME ?= $(abspath $(dir $(realpath $(NVCC)))..)
CUDA_LIBRARIES := $(firstword $(wildcard $(CUDA_HOME)/lib64 $(CUDA_HOME)/lib))
CUDA_STATE = $(NVCC), for $(CUDA_ARCH)
CUDA_DEFINES = -DDISABLE_CUSOLVER_DEPRECATED -DDISABLE_CUSPARSE_DEPRECATED $$(cat $(BUILD)/cuda-probe)
# "all-major" is sm_75 and every later generation that this nvcc knows, all from one PTX, which is kept for newer GPUs.
GENERATIONS = $(shell $(NVCC) --list-gpu-code | sed 's/sm_//' | sort -n | awk '$$1 == 75 || ($$1 > 75 && $$1 % 10 == 0)')
CUDA_TARGETS = $(if $(filter all-major,$(CUDA_ARCH)),-arch=compute_75 -code=compute_75 $(GENERATIONS:%=-code=sm_%),-arch=$(CUDA_ARCH))
# Tests and benchmarks spare themselves the plug-in's build where no GPU could run it.
PLUGIN_IF_GPU := $(if $(shell nvidia-smi -L 2>/dev/null | grep GPU),plugin)
plugin: $(PLUGIN)

# cuSOLVER's batched QR is deprecated, so see whether it still links.
$(BUILD)/cuda-probe:
	@mkdir -p $(@D) && printf '#include <cusolverSp.h>\nvoid *volatile f = (void *)cusolverSpDcsrqrsvBatched;\nint main() { return !f; }\n' > $@.cpp
	@if $(NVCC) -w $@.cpp -o $@.out -L$(CUDA_LIBRARIES) -lcusolver 2> $@.log; then echo -DHAVE_BATCHED_QR > $@; \
	else : > $@; echo "the engine cusolver was left out: see $@.log"; fi

# ptxas reports each kernel's registers on standard error, which is kept for `make registers`.
$(BUILD)/obj/%.o: %.cu $(BUILD)/cuda-probe
	$(call say,NVCC) $(NVCC) -I. -O3 -std=c++20 $(CUDA_TARGETS) $(CUDA_DEFINES) -Xcompiler -fPIC,-fvisibility=hidden \
	    -diag-suppress 177,186 -Xptxas -v -MMD -MP -c $< -o $@ 2> $@.log || { cat $@.log; false; }

$(PLUGIN): $(CUDA_SOURCES:%.cu=$(BUILD)/obj/%.o)
	$(call say,LD) $(CXX) -shared $(LDFLAGS) -o $@ $^ -Wl,--no-undefined,--as-needed,--exclude-libs,ALL -L$(CUDA_LIBRARIES) \
	    -Wl,-rpath,$(CUDA_LIBRARIES) -lcusolver -lcublas -lcusparse -lcudart_static -ldl -lrt -lpthread

registers: $(PLUGIN)
	@python3 tools/registers.py $(BUILD)/obj/kernels/cuda/*.o.log
endif
