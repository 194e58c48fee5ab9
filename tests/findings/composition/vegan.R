# Record what vegan gives, for test_vegan.py: `Rscript vegan.R > vegan.csv`, in this folder.
# simulated.csv is a simulated split-plot experiment. The Konza plots are reference data.
suppressMessages(library(vegan))
cat("name,value\n")
say <- function(name, x) cat(sprintf("%s,%.12g\n", name, x), sep = "")

term <- function(name, y, formula, plots, row, by = "terms") {
  d <- vegdist(y)
  fit <- adonis2(as.formula(paste("d", formula)), plots, permutations = 0, by = by)
  say(paste(name, c("r_squared", "f")), unlist(fit[row, c("R2", "F")]))
  invisible(fit)
}

describe <- function(name, y, rows, arm) {
  d <- vegdist(y)
  say(paste(name, "dissimilarity"), c(d[1:5], mean(d), sd(d)))
  axes <- wcmdscale(d, eig = TRUE)
  say(paste(name, "shares"), axes$eig[1:2] / sum(axes$eig))
  say(paste(name, "axes"), abs(axes$points[1:4, 1:2]))
  curves <- prc(log1p(y), arm, factor(rows$year))
  # In vegan 2.5-1 to 2.6-4, `summary` scales the curves wrongly, so these are the arms' scores.
  means <- tapply(scores(curves, 1, "lc", scaling = "symmetric"), list(rows$year, arm), mean)
  apart <- means[, -1] - means[, 1]
  turn <- sign(apart[which.max(abs(apart))])
  say(paste(name, "curves"), turn * apart)
  say(paste(name, "weights"), turn * head(summary(curves)$sp, 8))
  say(paste(name, "curve share"), curves$CCA$eig[1] / curves$CCA$tot.chi)
  last <- rows$year == max(rows$year)
  spread <- betadisper(vegdist(y[last, ]), arm[last], "centroid", bias.adjust = TRUE)
  say(paste(name, "spread"), anova(spread)$F[1])
}

long <- read.csv(file.path(Sys.getenv("RECENSUS_REFERENCE_DATA"), "konza/pplots.csv"))
rows <- unique(long[order(long$plot, long$year), c("plot", "year", "treatment")])
y <- unclass(xtabs(relative_cover ~ paste(plot, year) + species, long))[paste(rows$plot, rows$year), ]
y <- y[, order(colnames(y), method = "radix")]
describe("konza", y, rows, factor(rows$treatment))
for (year in 2002:2005) {
  term(paste("konza", year), y[rows$year == year, ], "~ treatment", rows[rows$year == year, ], 1)
}
term("konza all", rowsum(y, rows$plot), "~ treatment", rows[rows$year == 2002, ], 1)

rows <- read.csv("simulated.csv")
y <- as.matrix(rows[grep("Species", names(rows))])
for (name in c("plot", "block", "whole", "fire", "seed")) rows[[name]] <- factor(rows[[name]])
describe("simulated", y, rows, rows$fire)
last <- rows$year == 2003
plots <- rows[last, ]
term("all", rowsum(y, rows$plot), "~ fire", plots, 1)
term("sqrt", sqrt(y[last, ]), "~ fire", plots, 1)
term("relative", decostand(y[last, ], "total"), "~ fire", plots, 1)
term("gradient", y[last, ], "~ block + dose", plots, "dose")
for (name in c("fire", "seed", "fire:seed")) {
  term(paste("blocked", name), y[last, ], "~ block + fire * seed", plots, name)
}
kept <- !plots$plot %in% c(1, 2, 7)
term("unbalanced fire", y[last, ][kept, ], "~ seed * fire", plots[kept, ], "fire")
term("unbalanced seed", y[last, ][kept, ], "~ fire * seed", plots[kept, ], "seed")

# In a split plot, the whole plots' treatment is set against the whole plots.
formula <- "~ block + fire + whole + seed + fire:seed"
term("split seed", y[last, ], formula, plots, "seed")
fit <- term("split fire:seed", y[last, ], formula, plots, "fire:seed")
squares <- fit$SumOfSqs / fit$Df
say(paste("split fire", c("r_squared", "f")), c(fit$R2[2], squares[2] / squares[3]))

# Every permutation of the subplots within their whole plots.
every <- how(blocks = plots$whole, complete = TRUE)
fit <- suppressMessages(adonis2(vegdist(y[last, ]) ~ whole + seed, plots, permutations = every))
say("enumerated p", fit["seed", "Pr(>F)"])

# The change between two surveys is the interaction with time, among repeated measures.
two <- rows$year != 2002
rows$late <- factor(rows$year == 2003)
rows$treated <- as.numeric(rows$year == 2003 & rows$fire == 1)
d <- vegdist(y[two, ])
say("change f", adonis2(d ~ plot + late + treated, rows[two, ], permutations = 0)["treated", "F"])
