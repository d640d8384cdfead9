// The sei whale catch-at-age model for TMB. peer_data.py describes the data.
#include <TMB.hpp>

#include "runs.hpp"

template <class Type>
Type logistic(double age, Type midpoint, Type width) {
  return 1.0 / (1.0 + exp((midpoint - age) * (std::log(19.0) / width)));
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_INTEGER(years);
  DATA_VECTOR(weight);
  DATA_VECTOR(fecundity);
  DATA_SCALAR(senescent);
  DATA_SCALAR(resilience);
  DATA_SCALAR(steepness);
  DATA_INTEGER(capacity_at);
  DATA_IVECTOR(siler_at);
  DATA_IVECTOR(commercial_at);
  DATA_IVECTOR(research_at);
  DATA_IVECTOR(rate_at);
  DATA_IVECTOR(take_year);
  DATA_IVECTOR(take_fleet);
  DATA_MATRIX(take_counts);
  DATA_IVECTOR(bias_at);
  DATA_IVECTOR(survey_year);
  DATA_VECTOR(log_observed);
  DATA_VECTOR(precision);
  DATA_SCALAR(constant);
  PARAMETER_VECTOR(x);

  const int ages = weight.size(), takes = take_year.size(), surveys = survey_year.size();
  const vector<Type> siler = x(siler_at), commercial = x(commercial_at), research = x(research_at);
  const Type rise = exp(commercial(1)), fall = exp(commercial(3)), research_rise = exp(research(1));
  const Type fall_midpoint = commercial(0) + rise + commercial(2) + fall;
  const auto survival_at = [&](double age) {
    const Type late = senescent * exp(age - siler(3)), highest = 20;
    return exp(-(siler(0) * exp(-age * siler(1)) + siler(2) + CppAD::CondExpLt(late, highest, late, highest)));
  };
  const Type calf_survival = survival_at(0);
  vector<Type> survival(ages), per_recruit(ages), dome(ages), ogive(ages);
  for (int i = 0; i < ages; i++) {
    survival(i) = survival_at(i + 1);
    per_recruit(i) = i == 0 ? calf_survival : per_recruit(i - 1) * survival(i - 1);
    dome(i) = logistic(i + 1, commercial(0), rise) * logistic(i + 1, fall_midpoint, Type(-fall));
    ogive(i) = logistic(i + 1, research(0), research_rise);
  }
  per_recruit(ages - 1) /= 1.0 - survival(ages - 1);
  const Type recruits = exp(x(capacity_at)) / (per_recruit * weight).sum(), most_calves = resilience * recruits;
  const vector<Type> unfished = per_recruit * recruits, relative = fecundity / (unfished * fecundity).sum();

  Type objective = constant;
  vector<Type> log_predicted(takes + surveys);
  const auto calves_of = [&](Type spawners) {
    return most_calves * spawners / (1.0 + (resilience - 1.0) * exp(steepness * (spawners - 1.0)));
  };
  const Run<Type> surviving(survival), relative_fecundity(relative);
  const Run<Type> selectivity[] = {Run<Type>(dome), Run<Type>(ogive)};
  Run<Type> numbers(unfished);
  for (int year = 0, take = 0, survey = 0; year < years; year++) {
    if (survey < surveys && survey_year(survey) == year) {
      log_predicted(takes + survey) = log(numbers.sum()) + x(bias_at(survey));
      survey++;
    }
    const Type calves = calves_of(Run<Type>(numbers * relative_fecundity).sum());
    if (take < takes && take_year(take) == year) {
      const Run<Type> selected(numbers * selectivity[take_fleet(take)]);
      const Type log_selected = log(selected.sum()), log_rate = x(rate_at(take));
      log_predicted(take) = log_selected + log_rate;
      // -sum n ln(s N / sum(s N))
      objective += take_counts.row(take).sum() * log_selected;
      for (int age = 0; age < ages; age++) {
        if (asDouble(take_counts(take, age)) > 0) objective -= take_counts(take, age) * log(selected[age]);
      }
      numbers = Run<Type>(numbers - selected * exp(log_rate));
      take++;
    }
    numbers = a_year_older(numbers, surviving, calves, calf_survival);
  }
  const vector<Type> residual = log_predicted - log_observed;
  return objective + 0.5 * (precision * residual * residual).sum();
}
