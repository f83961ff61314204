# QGIS=system or QGIS=conda picks the QGIS build: see scripts/with-qgis.
WITH_QGIS = scripts/with-qgis
WITHOUT_QGIS = tests/engine tests/staging

.PHONY: demo test test-floor test-windows lint zip manual install bench accuracy generate

demo:
	NO_TOOLS=1 $(WITH_QGIS) bash examples/demo.sh build/demo

test:
	$(WITH_QGIS) python -m pytest tests -q -n auto --dist loadfile --no-loadscope-reorder $(ARGS)

test-floor:
	scripts/floor-python -m pytest $(WITHOUT_QGIS) -q $(ARGS)

test-windows:
	scripts/windows-python -m pytest $(WITHOUT_QGIS) -q $(ARGS)

lint:
	scripts/lint

zip:
	python3 scripts/package.py zip

manual:
	python3 scripts/package.py manual

install:
	python3 scripts/package.py install $(PROFILE)

bench:
	$(WITH_QGIS) python benchmarks/speed.py $(ARGS)

accuracy:
	$(WITH_QGIS) python benchmarks/accuracy.py $(ARGS)

generate:
	$(WITH_QGIS) python scripts/generate.py $(VERSION)
