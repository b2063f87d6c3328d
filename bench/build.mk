# The benchmark, the papers' experiments and the comparison with peers. Runs go to results/latest and plots/latest,
# which git ignores; `make record` makes them the recorded ones.
RESULTS ?= results/latest
PLOTS ?= plots/latest
COMMIT := $(shell git describe --always --dirty --exclude '*' 2>/dev/null || echo unknown)
PLOT = $(SYSTEM_PYTHON) plots/plot.py
.PHONY: bench-programs bench gpu-counts accuracy papers peers record picture look-up-commit

bench-programs: $(BUILD)/bin/gradrec-bench $(BUILD)/bin/gradrec-papers

$(BUILD)/obj/%.o: %.cpp
	$(call say,CXX) $(CXX) -I. -std=c++17 -O2 -Wall -MMD -MP -c $< -o $@

# It is written only when the commit has changed, so that nothing is rebuilt otherwise.
$(BUILD)/commit: look-up-commit
	@mkdir -p $(@D) && { grep -qsxF '$(COMMIT)' $@ || echo '$(COMMIT)' > $@; }
$(BUILD)/obj/bench/machine.o: $(BUILD)/commit
$(BUILD)/obj/bench/machine.o: TUNING = -DBUILD_COMMIT='"$(COMMIT)"' -DBUILD_FLAGS='"$(filter-out -W%,$(OWN_CFLAGS)) $(CFLAGS)"' \
    -DBUILD_COMPILER="\"$$($(CC) --version | head -1)\""

$(BUILD)/bin/gradrec-bench: $(call objects,bench/*.c bench/*.cpp) $(LIBRARY_OBJECTS)
	$(call say,LD) $(LINK) $^ -lbenchmark -lstdc++ $(LAPACK_LIBS) $(LIBRARY_LIBS)

$(BUILD)/bin/gradrec-papers: $(call objects,bench/papers/*.c bench/machine.c) $(IO_OBJECTS) $(LIBRARY_OBJECTS)
	$(call say,LD) $(LINK) $^ $(IO_LIBS) $(LIBRARY_LIBS)

define prepare
@tools/packages.sh build bench $(1)
+@$(MAKE) $(BUILD)/bin/gradrec bench-programs $(PLUGIN_IF_GPU)
@mkdir -p $(RESULTS)
endef

# OpenBLAS's idle threads would spin beside ours.
bench:
	$(call prepare)
	@echo "Timing; the full output is in $(RESULTS)/throughput.log"
	@OPENBLAS_NUM_THREADS=1 $(BUILD)/bin/gradrec-bench --benchmark_out=$(RESULTS)/throughput.json $(BENCH_FLAGS) \
	    > $(RESULTS)/throughput.log 2>&1 || { tail -n 5 $(RESULTS)/throughput.log; false; }
	@grep '^No GPU' $(RESULTS)/throughput.log || true
	@$(SYSTEM_PYTHON) bench/accuracy.py $(BUILD) $(RESULTS)/accuracy.json
	@$(PLOT) $(RESULTS) $(PLOTS) --print accuracy throughput

# What the CUDA back end asks of a device, counted on the simulated one.
gpu-counts:
	$(if $(NVCC),,$(error the simulated device needs CUDA's headers, but CUDA was $(CUDA_STATE)))
	@tools/packages.sh build bench test
	@$(MAKE) $(BUILD)/bin/gradrec $(BUILD)/commit $(TRACED_SIMULATOR)
	@mkdir -p $(RESULTS)
	@$(SYSTEM_PYTHON) bench/gpu_counts.py $(BUILD) $(RESULTS)/gpu-counts.json

accuracy:
	$(call prepare,accuracy)
	@$(SYSTEM_PYTHON) bench/stress_accuracy.py $(BUILD) $(RESULTS)/stress.json
	@$(PLOT) $(RESULTS) $(PLOTS) --print stress

papers:
	$(call prepare)
	@$(BUILD)/bin/gradrec-papers --output $(RESULTS)/papers.json $$($(SYSTEM_PYTHON) bench/meshes.py $(BUILD)/meshes); \
	    status=$$?; $(PLOT) $(RESULTS) $(PLOTS) && exit $$status

peers:
	$(call prepare,peers)
	@tools/venv.sh $(SYSTEM_PYTHON) $(BUILD)/peers-venv vtk scikit-fem
	@OPENBLAS_NUM_THREADS=1 $(SYSTEM_PYTHON) bench/workload_speed.py $(BUILD) $(RESULTS)/workloads.json
	@OPENBLAS_NUM_THREADS=1 $(SYSTEM_PYTHON) bench/peers.py $(BUILD) $(RESULTS)/peers.json
	@OPENBLAS_NUM_THREADS=1 $(SYSTEM_PYTHON) bench/displacement_speed.py $(BUILD) $(RESULTS)/displacements.json
	@$(PLOT) $(RESULTS) $(PLOTS) --print workloads peers displacements

record:
	@! grep -l '"gpu": "simulated' $(RESULTS)/*.json || { echo "A run on the simulated device cannot be recorded." >&2; false; }
	for file in $(RESULTS)/*.json; do grep -v '^ *"host_name":' $$file > results/$${file##*/}; done
	@$(PLOT) results plots

picture: $(BUILD)/bin/gradrec
	$(SYSTEM_PYTHON) bench/picture.py $(BUILD) docs/recovery.png
