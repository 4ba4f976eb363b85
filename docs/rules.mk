docs: $(VENV)/.product
	$(BIN)/python -m deconvcli.cli.reference > docs/commands.md
	mkdir -p build/docs
	$(DECONVCLI) gold sample_data/spectrum.csv -r auto --background snip -q \
		--peaks build/docs/lines.csv -o build/docs/sharp.csv --plot docs/spectrum.png
