# The tests. `make test` takes under 8 minutes on two cores, its build included. Slower ones belong to `make test-all`,
# which adds a second run under AddressSanitizer and UBSan, the tests that install and package the project,
# and the checks against CUDA 12 and by compute-sanitizer.
SIMULATOR := $(if $(NVCC),$(BUILD)/tests/libsimulated-cuda.so)
TRACED_SIMULATOR := $(if $(NVCC),$(BUILD)/tests/libtraced-cuda.so)
SANITIZE := -O1 -g1 -fsanitize=address,undefined -fno-sanitize-recover=all -DGRADREC_QUICK_BUILD
.PHONY: test test-all test-programs run-packaging run-sanitized run-cuda-checks fuzz lint

SIMULATE = $(CXX) -x c++ -std=c++20 -I. -isystem $(CUDA_HOME)/include -include tests/simulator/device_code.h \
    $(CUDA_DEFINES) -fPIC -fvisibility=hidden -Wall $(CFLAGS) -O1 -g1 -MMD -MP -c $< -o $@
# GCC's instrumentation alone; tests/simulator/trace.c answers its calls.
TRACE := -fsanitize=thread --param=tsan-distinguish-volatile=1 --param=tsan-instrument-func-entry-exit=0
$(BUILD)/obj/simulated/%.o: %.cu $(BUILD)/cuda-libraries
	$(call say,CXX) $(SIMULATE)
$(BUILD)/obj/traced/%.o: %.cu $(BUILD)/cuda-libraries
	$(call say,CXX) $(SIMULATE) $(TRACE)
$(call objects,tests/simulator/*.c): TUNING = -isystem $(CUDA_HOME)/include $(CUDA_DEFINES)
$(call objects,tests/simulator/*.c): $(BUILD)/cuda-libraries

$(BUILD)/tests/libtraced-cuda.so: $(BUILD)/obj/traced/tests/simulator/planted.o
$(BUILD)/tests/lib%-cuda.so: $(addprefix $(BUILD)/obj/%/,$(CUDA_SOURCES:.cu=.o)) $(call objects,tests/simulator/*.c)
	$(call say,LD) $(CXX) -shared $(CFLAGS) -Wl,--no-undefined,-Bsymbolic -o $@ $^ $(LAPACK_LIBS) -ldl

# These calls go through tests/library/starving.c, which can make them fail.
WRAPPED := malloc calloc aligned_alloc realloc posix_memalign free mmap munmap
$(BUILD)/tests/library-tests: $(call objects,tests/library/*.c bench/reference.c) $(IO_OBJECTS) $(LIBRARY_OBJECTS)
	$(call say,LD) $(LINK) $^ $(WRAPPED:%=-Wl,--wrap=%) -lcmocka $(LAPACK_LIBS) $(IO_LIBS) $(LIBRARY_LIBS)

test-programs: $(BUILD)/bin/gradrec $(BUILD)/tests/library-tests $(SIMULATOR)

test:
	@tools/packages.sh build bench test
	@$(MAKE) core $(PLUGIN_IF_GPU) bench-programs test-programs $(TRACED_SIMULATOR)
	@BUILD=$(BUILD) tests/run.sh $(SYSTEM_PYTHON) tests/command tests/project

test-all: test
	@$(MAKE) BUILD=$(BUILD)/sanitized CFLAGS="$(SANITIZE)" test-programs
	@$(MAKE) run-sanitized run-packaging run-cuda-checks -Otarget

run-packaging:
	@BUILD=$(BUILD) $(SYSTEM_PYTHON) -m pytest -q tests/packaging
# NVIDIA's driver does not start under AddressSanitizer, so this run takes the simulated device alone.
run-sanitized:
	@BUILD=$(BUILD)/sanitized CUDA_VISIBLE_DEVICES= GRADREC_CUDA_EXACT_BLOCKS=1 tests/run.sh $(SYSTEM_PYTHON) tests/command
run-cuda-checks:
	@tools/check_cuda12.sh $(SYSTEM_PYTHON) $(BUILD)/cuda12 $(CUDA_SOURCES)
	@BUILD=$(BUILD) PATH="$$PATH:$(CUDA_HOME)/bin" tests/check_accesses.sh gpu

FUZZ_SECONDS ?= 600
FUZZ_READERS ?= xml legacy gmsh frd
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
