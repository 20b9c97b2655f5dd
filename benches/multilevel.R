# multilevel.R FOLDER: writes brms's Stan program and data for multilevel models of the data sets of lme4 and brms.
suppressMessages(library(brms))

models <- list(
  sleepstudy = list(Reaction ~ Days + (Days | Subject), lme4::sleepstudy, gaussian()),
  penicillin = list(diameter ~ (1 | plate) + (1 | sample), lme4::Penicillin, gaussian()),
  pastes = list(strength ~ (1 | batch / cask), lme4::Pastes, gaussian()),
  cbpp = list(incidence | trials(size) ~ period + (1 | herd), lme4::cbpp, binomial()),
  verbagg = list(r2 ~ Anger + Gender + btype + situ + (1 | id) + (1 | item), lme4::VerbAgg, bernoulli()),
  grouseticks = list(TICKS ~ YEAR + scale(HEIGHT) + (1 | BROOD) + (1 | INDEX) + (1 | LOCATION), lme4::grouseticks, poisson()),
  epilepsy = list(count ~ zAge + zBase * Trt + (1 | patient), epilepsy, negbinomial()),
  inhaler = list(rating ~ period + carry + treat + (1 | subject), inhaler, cumulative()),
  kidney = list(time | cens(censored) ~ age * sex + disease + (1 + age | patient), kidney, lognormal())
)

for (name in names(models)) {
  model <- setNames(models[[name]], c("formula", "data", "family"))
  path <- file.path(commandArgs(TRUE)[1], name)
  cat(do.call(make_stancode, model), file = paste0(path, ".stan"))
  # brms marks a vector of one element as an array, and jsonlite leaves those in brackets.
  data <- lapply(do.call(make_standata, model), unclass)
  jsonlite::write_json(data, paste0(path, ".json"), auto_unbox = TRUE, digits = NA)
}
