# QGIS=system or QGIS=conda picks the QGIS build: see scripts/with-qgis.
WITH_QGIS = scripts/with-qgis

.PHONY: demo test lint zip install bench accuracy generate

demo:
	NO_TOOLS=1 $(WITH_QGIS) bash examples/demo.sh build/demo

test:
	$(WITH_QGIS) python -m pytest tests -q $(ARGS)

lint:
	scripts/lint

zip:
	python3 scripts/package.py zip

install:
	python3 scripts/package.py install $(PROFILE)

bench:
	$(WITH_QGIS) python benchmarks/speed.py $(ARGS)

accuracy:
	$(WITH_QGIS) python benchmarks/accuracy.py $(ARGS)

generate:
	$(WITH_QGIS) python scripts/generate.py $(VERSION)
