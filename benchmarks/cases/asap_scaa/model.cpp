// The groundfish catch-at-age model for TMB. peer_data.py describes the data.
// All operations are on scalars, so that the tape can be compiled.
#include <TMB.hpp>

template <class Type>
vector<Type> logistic(int ages, Type midpoint, Type log_width) {
  const Type slope = std::log(19.0) * exp(-log_width);
  vector<Type> curve(ages);
  for (int age = 0; age < ages; age++) curve(age) = 1.0 / (1.0 + exp(slope * (midpoint - (age + 1.0))));
  return curve;
}

// sum n ln m, with one logarithm for all the cells that have the same count.
template <class Type>
Type counted_logs(const matrix<Type> &counts, const matrix<Type> &cells) {
  std::map<double, Type> products;
  for (int cell = 0; cell < counts.size(); cell++) {
    const double count = asDouble(counts(cell));
    if (count > 0) products.emplace(count, Type(1)).first->second *= cells(cell);
  }
  Type total = 0;
  for (const auto &product : products) total += product.first * log(product.second);
  return total;
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_SCALAR(mortality);
  DATA_VECTOR(weight);
  DATA_VECTOR(fecundity);
  DATA_SCALAR(inverse_slope);
  DATA_SCALAR(crowding);
  DATA_SCALAR(deviation_precision);
  DATA_INTEGER(unfished_at);
  DATA_IVECTOR(first_numbers_at);
  DATA_IVECTOR(deviation_at);
  DATA_IVECTOR(rate_at);
  DATA_IVECTOR(fleet_at);
  DATA_IVECTOR(survey_at);
  DATA_VECTOR(log_catch);
  DATA_VECTOR(catch_precision);
  DATA_VECTOR(log_index);
  DATA_VECTOR(index_precision);
  DATA_MATRIX(fleet_counts);
  DATA_MATRIX(survey_counts);
  DATA_MATRIX(later_counts);
  DATA_VECTOR(recruit_counts);
  DATA_VECTOR(first_counts);
  DATA_VECTOR(plus_counts);
  DATA_SCALAR(constant);
  DATA_IVECTOR(deviation_sd_at);
  PARAMETER_VECTOR(x);
  PARAMETER_VECTOR(u);  // the recruitment deviations, if they are random; their ln sd is then in x
  const bool is_random = u.size() > 0;

  const int years = rate_at.size(), ages = weight.size(), plus = ages - 1;
  const vector<Type> rising = logistic(ages, x(fleet_at(0)), x(fleet_at(1))), fleet = rising / rising(plus);
  const vector<Type> survey = logistic(ages, x(survey_at(0)), x(survey_at(1))), landed = fleet * weight;
  const Type crowding_per_spawner = crowding * exp(-x(unfished_at));
  vector<Type> deviations(years), numbers(ages), index_residual(years);
  Type objective = constant, spawners = 0;
  if (is_random) {
    const Type log_sd = x(deviation_sd_at(0));
    deviations = u;
    objective += Type(years) * (log_sd + 0.5 * std::log(2 * M_PI)) + 0.5 * exp(-2.0 * log_sd) * (u * u).sum();
  } else {
    for (int year = 0; year < years - 1; year++) deviations(year) = x(deviation_at(year));
    deviations(years - 1) = -deviations.head(years - 1).sum();
    objective += 0.5 * deviation_precision * (deviations * deviations).sum();
  }
  for (int age = 0; age < ages; age++) {
    objective -= fleet_counts.col(age).sum() * log(fleet(age)) + survey_counts.col(age).sum() * log(survey(age));
  }
  // The first recruits come from the first year's older fish.
  for (int age = 1; age < ages; age++) {
    const Type log_numbers = x(first_numbers_at(age - 1));
    numbers(age) = exp(log_numbers);
    spawners += numbers(age) * fecundity(age);
    if (age < plus) objective -= first_counts(age - 1) * log_numbers;
  }

  matrix<Type> mean_survival(years, ages);
  for (int year = 0; year < years; year++) {
    numbers(0) = exp(deviations(year)) * spawners / (inverse_slope + crowding_per_spawner * spawners);
    objective -= recruit_counts(year) * log(numbers(0)) + plus_counts(year) * log(numbers(plus));
    const Type log_rate = x(rate_at(year)), minus_rate = -exp(log_rate);
    Type caught = 0, biomass = 0, seen = 0, survivors = 0;
    spawners = 0;
    for (int age = 0; age < ages; age++) {
      const Type alive = numbers(age), log_survival = minus_rate * fleet(age) - mortality;
      const Type survival = exp(log_survival);
      mean_survival(year, age) = (survival - 1.0) / log_survival;
      const Type exposed = alive * mean_survival(year, age);
      caught += exposed * fleet(age);
      biomass += exposed * landed(age);
      seen += alive * survey(age);
      spawners += alive * fecundity(age);
      if (age < plus - 1) objective -= later_counts(year, age) * log_survival;
      numbers(age) = survivors;
      survivors = alive * survival;
    }
    numbers(plus) += survivors;
    const Type log_seen = log(seen), residual = log_rate + log(biomass) - log_catch(year);
    index_residual(year) = log_index(year) - log_seen;
    objective += fleet_counts.row(year).sum() * log(caught) + survey_counts.row(year).sum() * log_seen;
    objective += 0.5 * catch_precision(year) * residual * residual;
  }
  const Type log_q = (index_precision * index_residual).sum() / index_precision.sum();
  index_residual -= log_q;
  objective += 0.5 * (index_precision * index_residual * index_residual).sum();
  return objective - counted_logs(fleet_counts, mean_survival);
}
