# The tests. `make test` takes under 8 minutes on two cores, its build included. Slower ones belong to `make test-all`,
# which adds a second run under AddressSanitizer and UBSan, and the tests that install and package the project.
SIMULATOR := $(if $(NVCC),$(BUILD)/tests/libsimulated-cuda.so)
SANITIZE := -O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all -DGRADREC_QUICK_BUILD
.PHONY: test test-all test-programs run-packaging run-sanitized fuzz lint

$(BUILD)/obj/simulated/%.o: kernels/cuda/%.cu $(BUILD)/cuda-probe
	$(call say,CXX) $(CXX) -x c++ -std=c++20 -I. -isystem $(CUDA_HOME)/include -include tests/simulator/device_code.h \
	    $(CUDA_DEFINES) -fPIC -fvisibility=hidden -Wall $(CFLAGS) -O1 -g1 -MMD -MP -c $< -o $@
$(call objects,tests/simulator/*.c): TUNING = -isystem $(CUDA_HOME)/include $(CUDA_DEFINES)
$(call objects,tests/simulator/*.c): $(BUILD)/cuda-probe

$(BUILD)/tests/libsimulated-cuda.so: $(CUDA_SOURCES:kernels/cuda/%.cu=$(BUILD)/obj/simulated/%.o) $(call objects,tests/simulator/*.c)
	$(call say,LD) $(CXX) -shared $(CFLAGS) -Wl,--no-undefined -o $@ $^ $(LAPACK_LIBS)

# These calls go through tests/library/starving.c, which can make them fail.
WRAPPED := malloc calloc aligned_alloc realloc posix_memalign free mmap munmap
$(BUILD)/tests/library-tests: $(call objects,tests/library/*.c bench/reference.c) $(IO_OBJECTS) $(LIBRARY_OBJECTS)
	$(call say,LD) $(LINK) $^ $(WRAPPED:%=-Wl,--wrap=%) -lcmocka $(LAPACK_LIBS) $(IO_LIBS) $(LIBRARY_LIBS)

test-programs: $(BUILD)/bin/gradrec $(BUILD)/tests/library-tests $(SIMULATOR)

test:
	@tools/packages.sh build bench test
	@$(MAKE) core $(PLUGIN_IF_GPU) bench-programs test-programs
	@BUILD=$(BUILD) tests/run.sh $(SYSTEM_PYTHON) tests/command tests/project

test-all: test
	@$(MAKE) BUILD=$(BUILD)/sanitized CFLAGS="$(SANITIZE)" test-programs
	@$(MAKE) run-packaging run-sanitized -Otarget

run-packaging:
	@BUILD=$(BUILD) $(SYSTEM_PYTHON) -m pytest -q tests/packaging
run-sanitized:
	@BUILD=$(BUILD)/sanitized tests/run.sh $(SYSTEM_PYTHON) tests/command

FUZZ_SECONDS ?= 600
FUZZ_READERS ?= xml legacy gmsh
$(BUILD)/tests/fuzz-readers: $(call objects,tests/fuzz/*.c) $(IO_OBJECTS) $(LIBRARY_OBJECTS)
	$(call say,LD) $(LINK) $^ -fsanitize=fuzzer $(IO_LIBS) $(LIBRARY_LIBS)

fuzz:
	@tools/packages.sh build test fuzz
	@$(MAKE) BUILD=$(BUILD)/fuzz CC=clang CFLAGS="$(SANITIZE) -fsanitize=fuzzer-no-link" $(BUILD)/fuzz/tests/fuzz-readers
	@BUILD=$(BUILD) $(SYSTEM_PYTHON) tests/command/samples.py $(BUILD)/fuzz/corpus
	@$(MAKE) $(FUZZ_READERS:%=fuzz-%)
fuzz-%:
	$(BUILD)/fuzz/tests/fuzz-readers $(BUILD)/fuzz/corpus/$* -max_total_time=$(FUZZ_SECONDS) -max_len=16384 -timeout=10 \
	    -rss_limit_mb=2048 -artifact_prefix=tests/fuzz/found/$*- > $(BUILD)/fuzz/$*.log 2>&1; \
	    status=$$?; tail -n 3 $(BUILD)/fuzz/$*.log; exit $$status

lint:
	@tools/packages.sh build bench test lint
	@CUDA_HOME=$(CUDA_HOME) BUILD=$(BUILD) tools/lint.sh $(SYSTEM_PYTHON)
