# Installing. The benchmark programs and the plug-in come along if they have been built, or can be.
BINDIR = $(DESTDIR)$(PREFIX)/bin
LIBDIR = $(DESTDIR)$(PREFIX)/$(LIBRARY_FOLDER)
DATADIR = $(DESTDIR)$(PREFIX)/share
HAS_BENCH_PACKAGES = $(shell printf '\043include <benchmark/benchmark.h>\n\043include <lapacke.h>\n' | $(CXX) -x c++ -E - >/dev/null 2>&1 && echo yes)
FILL = sed -e 's|@VERSION@|$(VERSION)|g' -e 's|@MAJOR@|$(MAJOR)|g' -e 's|@LIBRARY_FOLDER@|$(LIBRARY_FOLDER)|g' \
    -e 's|@UP@|$(shell echo $(LIBRARY_FOLDER) | sed 's|[^/][^/]*|..|g')|g'
.PHONY: install uninstall deb

install: all
	@$(if $(HAS_BENCH_PACKAGES),$(MAKE) bench-programs,echo "the benchmark was left out: its packages are missing")
	install -d "$(BINDIR)" "$(LIBDIR)/pkgconfig" "$(LIBDIR)/cmake/gradrec" "$(DATADIR)/man/man1"
	install $(BUILD)/bin/gradrec "$(BINDIR)"
	install -D -m 644 host/include/gradrec.h "$(DESTDIR)$(PREFIX)/include/gradrec.h"
	install -m 644 $(SHARED).$(VERSION) $(BUILD)/lib/libgradrec.a $(if $(NVCC),$(PLUGIN)) "$(LIBDIR)"
	ln -sf libgradrec.so.$(VERSION) "$(LIBDIR)/libgradrec.so.$(MAJOR)"
	ln -sf libgradrec.so.$(MAJOR) "$(LIBDIR)/libgradrec.so"
	$(FILL) packaging/gradrec.pc.in > "$(LIBDIR)/pkgconfig/gradrec.pc"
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
	    "$(DESTDIR)$(PREFIX)/include/gradrec.h" "$(LIBDIR)"/libgradrec.so* "$(LIBDIR)/libgradrec.a" \
	    "$(LIBDIR)/libgradrec-cuda.so" "$(LIBDIR)/pkgconfig/gradrec.pc" "$(DATADIR)/man/man1/gradrec.1" \
	    "$(DATADIR)/bash-completion/completions/gradrec"
	rm -rf "$(LIBDIR)/cmake/gradrec" "$(DATADIR)/gradrec"

deb:
	@tools/packages.sh build deb
	rm -rf $(BUILD)/deb
	@$(MAKE) install DESTDIR=$(abspath $(BUILD))/deb/debian/gradrec PREFIX=/usr
	packaging/deb.sh $(BUILD)/deb $(VERSION) $(BUILD)
