# `make reproduce`: the papers' figures and tables. Every number comes from the command line;
# the Python files here only draw the files that the commands wrote.
R := build/reproduce
RUN := OPENBLAS_NUM_THREADS=1 $(DECONVCLI)
TOOL := $(VENV)/.product $(wildcard deconvcli/*.py deconvcli/*/*.py deconvcli/*/*/*.py)
QUIET := -q --threads 1

.PHONY: reproduce
.SECONDARY:
reproduce: $(R)/index.html

# $(call scene,NAME,EXTENSION,ARGUMENTS): the data, with the truth and response beside them.
define scene
$(R)/$(1).$(2): $(TOOL)
	@mkdir -p $(R)
	$(RUN) simulate -q $(3) -o $$@ --truth-out $(R)/$(1)-truth.$(2) --response-out $(R)/$(1)-response.$(2)
RESULTS += $(R)/$(1).$(2)
endef

# $(call solve,SCENE,EXTENSION,NAME,METHOD AND OPTIONS)
define solve
$(R)/$(1)_$(3).$(2): $(R)/$(1).$(2)
	$(RUN) $(4) $(QUIET) $$< -r $(R)/$(1)-response.$(2) --truth $(R)/$(1)-truth.$(2) -o $$@
RESULTS += $(R)/$(1)_$(3).$(2)
endef

# Morháč and Matoušek
$(eval $(call scene,spectrum,csv,gamma --shape 512 --counts 1e6 --boundary full))
$(eval $(call solve,spectrum,csv,direct,tikhonov --lambda 0 --solver svd --boundary full))
$(eval $(call solve,spectrum,csv,gold,gold -n 1000 --boundary full))
$(eval $(call scene,coincidences,tif,gamma --shape 256x256 -r gaussian:sigma=2))
$(eval $(call solve,coincidences,tif,gold,gold -n 200))

# Hunt, over 21 draws of the noise
HUNT := --boundary full --no-normalize
SEEDS := 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15 16 17 18 19 20
$(foreach s,$(SEEDS),$(foreach n,1 2,$(eval $(call scene,hunt$(n)s$(s),csv,hunt$(n) --seed $(s) $(HUNT)))))
$(foreach s,$(SEEDS),$(eval $(call solve,hunt1s$(s),csv,fit,hunt --noise 0.028868 $(HUNT))))
$(foreach s,$(SEEDS),$(eval $(call solve,hunt2s$(s),csv,fit,hunt --noise 2.8868 $(HUNT))))
$(foreach n,1 2,$(eval $(call solve,hunt$(n)s0,csv,divided,hunt --gamma 0 $(HUNT))))
$(eval $(call scene,hunt2clean,csv,hunt2 --noise none $(HUNT)))

# Hansen: the gravity problem
SQUARE := --boundary zero --no-normalize
$(eval $(call scene,gravity,csv,gravity $(SQUARE)))
$(eval $(call scene,quiet,csv,gravity --noise 1e-6 $(SQUARE)))
$(eval $(call scene,clean,csv,gravity --noise none $(SQUARE)))
$(eval $(call scene,deep,csv,gravity:depth=0.5 --noise none $(SQUARE)))
$(foreach s,gravity quiet clean deep,$(eval $(call solve,$(s),csv,all,tsvd -k 64 $(SQUARE))))
$(foreach k,2 4 6 8 10 12 14 16,$(eval $(call solve,gravity,csv,k$(k),tsvd -k $(k) $(SQUARE))))
$(foreach l,10 2.7 0.72 0.19 0.052 0.014 0.0037 0.001,$(eval $(call solve,gravity,csv,l$(l),tikhonov --lambda $(l) $(SQUARE))))
$(foreach k,2 4 6 8 10 12 14 16 18,$(eval $(call solve,gravity,csv,n$(k),cgls -n $(k) $(SQUARE))))
$(eval $(call scene,shallow,csv,gravity:depth=0.1 --shape 16 --noise none $(SQUARE)))
EMBED := tikhonov --lambda 0 --solver embedding $(SQUARE)
$(eval $(call solve,shallow,csv,limit,$(EMBED)))
$(foreach k,1 2 3 4 5 6 7 8 9,$(eval $(call solve,shallow,csv,n$(k),$(EMBED) -n $(k))))

# Hansen: ringing, from data padded with zeros and taken for periodic
$(R)/steps.txt:
	@mkdir -p $(R)
	awk 'BEGIN { for (i = 0; i < 64; i++) print (i < 20 ? 1 : i < 44 ? 2 : 0.5) }' > $@
$(R)/ringing.csv: $(R)/steps.txt $(TOOL)
	$(RUN) simulate -q $< -r gaussian:sigma=1 --boundary zero --noise none -o - | \
		awk -F, 'NR == 1 { for (; i < 32; i++) print 0; next } { print $$2 } END { for (; j < 32; j++) print 0 }' | \
		$(RUN) hunt $(QUIET) - -r gaussian:sigma=1 --gamma 0 --boundary periodic -o $@
RESULTS += $(R)/ringing.csv

# Hansen: images
PICTURE := image --shape 100x75 --boundary zero
$(eval $(call scene,motion,tif,$(PICTURE) -r motion:length=11 --noise none))
$(eval $(call scene,defocus,tif,$(PICTURE) -r box:width=7 --noise none))
COMMA := ,
$(eval $(call scene,picture,tif,$(PICTURE) -r gaussian:sigma=2.5$(COMMA)size=21 --bsnr 100))
$(foreach k,10 100 500 1000 2000 4000 4500 5000,$(eval $(call solve,picture,tif,k$(k),tsvd -k $(k) --boundary zero)))
$(foreach k,1 3 10 30 100 300 1000 10000,$(eval $(call solve,picture,tif,n$(k),cgls -n $(k) --boundary zero)))

# Dyson and Albertini
$(eval $(call scene,portrait,tif,image --shape 512x512 -r gaussian:sigma=5$(COMMA)size=9 --noise none --boundary reflect))
LUCY := rl-cauchy -n 256 --boundary reflect
$(foreach a,0 0.01 auto,$(eval $(call solve,portrait,tif,plain$(a),$(LUCY) --alpha $(a))))
$(foreach a,0 0.01 auto,$(eval $(call solve,portrait,tif,quick$(a),$(LUCY) --alpha $(a) --accelerate)))

PAPERS := morhac hunt hansen dyson
$(R)/%.part.html: reproduce/%.py reproduce/page.py $(RESULTS)
	$(BIN)/python -m reproduce.$* $(R) > $@

$(R)/index.html: reproduce/head.html $(PAPERS:%=$(R)/%.part.html)
	cat $^ > $@
	@echo "Open $@"
