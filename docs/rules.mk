docs: $(VENV)/.dev
	$(BIN)/python -m deconvcli.cli.reference > docs/commands.md
	$(BIN)/python -m docs.drawing
