# Installing. The benchmark programs and the plug-in come along if they have been built, or can be.
BINDIR = $(DESTDIR)$(PREFIX)/bin
LIBDIR = $(DESTDIR)$(PREFIX)/$(LIBRARY_FOLDER)
INCLUDEDIR = $(DESTDIR)$(PREFIX)/include
HEADERS := $(wildcard host/include/*.h)
DATADIR = $(DESTDIR)$(PREFIX)/share
HAS_BENCH_PACKAGES = $(shell printf '\043include <benchmark/benchmark.h>\n\043include <lapacke.h>\n' | $(CXX) -x c++ -E - >/dev/null 2>&1 && echo yes)
FILL = sed -e 's|@VERSION@|$(VERSION)|g' -e 's|@MAJOR@|$(MAJOR)|g' -e 's|@LIBRARY_FOLDER@|$(LIBRARY_FOLDER)|g' \
    -e 's|@UP@|$(shell echo $(LIBRARY_FOLDER) | sed 's|[^/][^/]*|..|g')|g'
.PHONY: install uninstall deb

install: all
	@$(if $(HAS_BENCH_PACKAGES),$(MAKE) bench-programs,echo "the benchmark was left out: its packages are missing")
	install -d "$(BINDIR)" "$(LIBDIR)/pkgconfig" "$(LIBDIR)/cmake/gradrec" "$(DATADIR)/man/man1"
	install $(BUILD)/bin/gradrec "$(BINDIR)"
	install -D -m 644 -t "$(INCLUDEDIR)" $(HEADERS)
	set -e; for name in $(LIBRARY_NAMES); do \
	    install -m 644 $(BUILD)/lib/$$name.so.$(VERSION) $(BUILD)/lib/$$name.a "$(LIBDIR)"; \
	    ln -sf $$name.so.$(VERSION) "$(LIBDIR)/$$name.so.$(MAJOR)"; \
	    ln -sf $$name.so.$(MAJOR) "$(LIBDIR)/$$name.so"; \
	    $(FILL) packaging/$${name#lib}.pc.in > "$(LIBDIR)/pkgconfig/$${name#lib}.pc"; \
	done
	$(if $(NVCC),install -m 644 $(PLUGIN) "$(LIBDIR)")
	$(FILL) packaging/gradrec-config.cmake.in > "$(LIBDIR)/cmake/gradrec/gradrec-config.cmake"
	$(FILL) packaging/gradrec-config-version.cmake.in > "$(LIBDIR)/cmake/gradrec/gradrec-config-version.cmake"
	packaging/manual.sh $(BUILD)/bin/gradrec > "$(DATADIR)/man/man1/gradrec.1"
	install -D -m 644 packaging/completion.bash "$(DATADIR)/bash-completion/completions/gradrec"
	$(if $(HAS_BENCH_PACKAGES),install $(BUILD)/bin/gradrec-bench $(BUILD)/bin/gradrec-papers "$(BINDIR)" && \
	    install -D -m 644 -t "$(DATADIR)/gradrec" plots/*.py && \
	    sed 's|@PYTHON@|$(SYSTEM_PYTHON)|' packaging/gradrec-plot.in > "$(BINDIR)/gradrec-plot" && chmod 755 "$(BINDIR)/gradrec-plot")
	@[ -n "$(DESTDIR)" ] || [ "$(PREFIX)" != /usr/local ] || ldconfig || true

uninstall:
	rm -f "$(BINDIR)/gradrec" "$(BINDIR)/gradrec-bench" "$(BINDIR)/gradrec-papers" "$(BINDIR)/gradrec-plot" \
	    $(HEADERS:host/include/%="$(INCLUDEDIR)/%") $(LIBRARY_NAMES:%="$(LIBDIR)"/%.so*) $(LIBRARY_NAMES:%="$(LIBDIR)/%.a") \
	    $(LIBRARY_NAMES:lib%="$(LIBDIR)/pkgconfig/%.pc") "$(LIBDIR)/libgradrec-cuda.so" "$(DATADIR)/man/man1/gradrec.1" \
	    "$(DATADIR)/bash-completion/completions/gradrec"
	rm -rf "$(LIBDIR)/cmake/gradrec" "$(DATADIR)/gradrec"

deb:
	@tools/packages.sh build deb
	rm -rf $(BUILD)/deb
	@$(MAKE) install DESTDIR=$(abspath $(BUILD))/deb/debian/gradrec PREFIX=/usr
	packaging/deb.sh $(BUILD)/deb $(VERSION) $(BUILD)
