// The state-space model for TMB. peer_data.py describes the data.
// Every correlation is between neighbours in a chain, so the densities are written with no matrix. That keeps the
// tape short and the Hessian as sparse as it can be.
#include <TMB.hpp>

// Normal errors with the given ln sds, each correlated with the one before it by `correlation`, unless that is empty.
template <class Type>
struct Chain {
  vector<Type> own, previous;  // an innovation is own(i) e(i) - previous(i) e(i - 1)
  Type constant;
  bool is_correlated;

  Chain(const vector<Type> &log_sd, const vector<Type> &correlation)
      : own(exp(-log_sd)), previous(log_sd.size()), is_correlated(correlation.size() > 0) {
    constant = log_sd.sum() + 0.5 * log_sd.size() * std::log(2 * M_PI);
    for (int i = correlation.size(); i > 0; i--) {
      const Type spread = sqrt(1.0 - correlation(i - 1) * correlation(i - 1));
      previous(i) = correlation(i - 1) * own(i - 1) / spread;
      own(i) /= spread;
      constant += log(spread);
    }
  }

  Type squares(const vector<Type> &errors) const {
    Type total = 0;
    for (int i = 0; i < errors.size(); i++) {
      Type innovation = own(i) * errors(i);
      if (is_correlated && i > 0) innovation -= previous(i) * errors(i - 1);
      total += innovation * innovation;
    }
    return total;
  }
};

template <class Type>
vector<Type> cells(const vector<Type> &x, const matrix<int> &places, int row, int first, int count) {
  vector<Type> found(count);
  for (int i = 0; i < count; i++) found(i) = x(places(row, first + i));
  return found;
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(mortality);
  DATA_VECTOR(fecundity);
  DATA_IVECTOR(f_state);
  DATA_IVECTOR(mean_f_ages);
  DATA_IMATRIX(spans);
  DATA_VECTOR(timing);
  DATA_ARRAY(log_observed);
  DATA_IVECTOR(step_sd_at);
  DATA_INTEGER(step_correlation_at);
  DATA_IVECTOR(process_sd_at);
  DATA_IMATRIX(q_at);
  DATA_IMATRIX(sd_at);
  DATA_IMATRIX(correlation_at);
  PARAMETER_VECTOR(x);
  PARAMETER_VECTOR(u);  // year by year: ln N at each age, then the states of ln F

  const int ages = f_state.size(), plus = ages - 1, walks = step_sd_at.size(), years = u.size() / (ages + walks);
  auto log_n = [&](int year, int age) { return u(year * (ages + walks) + age); };
  auto log_f = [&](int year, int walk) { return u(year * (ages + walks) + ages + walk); };
  matrix<Type> f(years, walks), z(years, ages);
  for (int year = 0; year < years; year++) {
    for (int walk = 0; walk < walks; walk++) f(year, walk) = exp(log_f(year, walk));
    for (int age = 0; age < ages; age++) z(year, age) = f(year, f_state(age)) + mortality(age);
  }

  vector<Type> step_correlation(walks - 1), step(walks), process(ages);
  step_correlation.fill(x(step_correlation_at));
  const Chain<Type> steps(x(step_sd_at), step_correlation), survival(x(process_sd_at), vector<Type>(0));
  Type squares = 0, constant = Type(years - 1) * (steps.constant + survival.constant);
  for (int year = 1; year < years; year++) {
    auto log_survivors = [&](int age) { return log_n(year - 1, age) - z(year - 1, age); };
    for (int walk = 0; walk < walks; walk++) step(walk) = log_f(year, walk) - log_f(year - 1, walk);
    process(0) = log_n(year, 0) - log_n(year - 1, 0);
    for (int age = 1; age < plus; age++) process(age) = log_n(year, age) - log_survivors(age - 1);
    process(plus) = log_n(year, plus) - log(exp(log_survivors(plus - 1)) + exp(log_survivors(plus)));
    squares += steps.squares(step) + survival.squares(process);
  }

  for (int source = 0; source < spans.rows(); source++) {
    const int first_year = spans(source, 0), last_year = spans(source, 1);
    const int youngest = spans(source, 2), count = spans(source, 3) - youngest + 1;
    const int links = correlation_at(source, youngest) < 0 ? 0 : count - 1;
    const vector<Type> correlation = cells(x, correlation_at, source, youngest, links);
    const Chain<Type> errors(cells(x, sd_at, source, youngest, count), correlation);
    vector<Type> residual(count);
    for (int year = first_year; year <= last_year; year++) {
      for (int age = youngest; age < youngest + count; age++) {
        const Type total = z(year, age);
        const Type seen = source == 0 ? log_f(year, f_state(age)) + log((1.0 - exp(-total)) / total)
                                      : x(q_at(source, age)) - timing(source) * total;
        residual(age - youngest) = log_observed(source, year, age) - log_n(year, age) - seen;
      }
      squares += errors.squares(residual);
    }
    constant += Type(last_year - first_year + 1) * errors.constant;
  }

  vector<Type> reported(3 * years);  // the logarithms of SSB, of mean F and of recruitment
  for (int year = 0; year < years; year++) {
    Type ssb = 0, summed_f = 0;
    for (int age = 0; age < ages; age++) ssb += exp(log_n(year, age)) * fecundity(age);
    for (int i = 0; i < mean_f_ages.size(); i++) summed_f += f(year, f_state(mean_f_ages(i)));
    reported(year) = log(ssb);
    reported(years + year) = log(summed_f / Type(mean_f_ages.size()));
    reported(2 * years + year) = log_n(year, 0);
  }
  ADREPORT(reported);
  return constant + 0.5 * squares;
}
