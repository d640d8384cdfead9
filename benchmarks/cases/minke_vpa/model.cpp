// The minke whale ADAPT-VPA for TMB. case.py describes the data and the order of x.
#include <TMB.hpp>

// TMB's lgamma is an atomic function, which a compiled tape silently leaves out.
// Gamma(x) = Gamma(x + 8) / (x (x + 1) ... (x + 7)), then Stirling's series: good to 1e-14.
template <class Type>
Type log_gamma(Type x) {
  Type product = x;
  for (int k = 1; k < 8; k++) product *= x + Type(k);
  const Type z = x + 8.0, t = 1.0 / (z * z);
  Type series = 0;
  for (double term : {-691.0 / 360360, 1.0 / 1188, -1.0 / 1680, 1.0 / 1260, -1.0 / 360, 1.0 / 12}) {
    series = series * t + term;
  }
  return (z - 0.5) * log(z) - z + 0.5 * std::log(2 * M_PI) + series / z - log(product);
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_MATRIX(catch_at_age);
  DATA_INTEGER(fitted_ages);
  DATA_IVECTOR(sample_year);
  DATA_IVECTOR(sample_fleet);
  DATA_MATRIX(sample_counts);
  DATA_SCALAR(sample_offset);
  DATA_IVECTOR(first_age);
  DATA_IVECTOR(full_age);
  DATA_IVECTOR(share_year);
  DATA_VECTOR(share_lower);
  DATA_VECTOR(share_width);
  DATA_SCALAR(share_cv);
  DATA_IVECTOR(survey_share);
  DATA_IVECTOR(survey_area);
  DATA_VECTOR(survey_log_estimate);
  DATA_VECTOR(survey_cv);
  PARAMETER_VECTOR(x);
  PARAMETER_VECTOR(u);  // the yearly shares, if they are random; x then ends with ln CV and the mean share
  const bool is_random = u.size() > 0;

  // Only operations on parameters reach the tape, and TMB prunes those that the result does not need.
  const int years = catch_at_age.rows(), ages = catch_at_age.cols(), fleets = first_age.size();
  const int cohorts = years + fitted_ages - 1, shares = share_year.size();
  const vector<Type> log_young = x.segment(1, fleets), young = exp(log_young);
  const vector<Type> log_survivors = x.segment(1 + fleets, cohorts);
  vector<Type> share_logit(1 + shares);
  if (is_random) share_logit << x.tail(1), u;
  else share_logit = x.tail(1 + shares);
  const Type cv = is_random ? exp(x(x.size() - 2)) : share_cv;

  // N[y, a] = N[y + 1, a + 1] exp(M) + C[y, a], from the survivors of each cohort's last catch.
  const Type growth = exp(x(0));
  matrix<Type> numbers(years, ages);
  numbers.setZero();
  for (int cohort = 0; cohort < cohorts; cohort++) {
    const int recruited = cohort - (fitted_ages - 1), last_year = std::min(years - 1, recruited + ages - 1);
    Type alive = exp(log_survivors(cohort));
    for (int year = last_year; year >= std::max(recruited, 0); year--) {
      if (year < last_year) alive *= growth;
      alive += catch_at_age(year, year - recruited);
      numbers(year, year - recruited) = alive;
    }
  }

  // -sum n ln(s N / sum(s N)) = (sum n) ln sum(s N) - sum n ln N - (sum n of the young) ln s.
  Type objective = sample_offset;
  vector<Type> young_aged(fleets);
  young_aged.setZero();
  for (int sample = 0; sample < sample_year.size(); sample++) {
    const int year = sample_year(sample), fleet = sample_fleet(sample);
    Type aged = 0, selected = 0;
    for (int age = first_age(fleet); age < fitted_ages; age++) {
      const Type count = sample_counts(sample, age);
      if (age == full_age(fleet)) {
        selected *= young(fleet);
        young_aged(fleet) += aged;
      }
      selected += numbers(year, age);
      aged += count;
      if (asDouble(count) > 0) objective += -count * log(numbers(year, age));
    }
    objective += aged * log(selected);
  }
  objective -= (young_aged * log_young).sum();

  // The first share is the mean of the beta distribution of the others.
  const vector<Type> share = share_lower + share_width / (Type(1) + exp(-share_logit));
  const Type mean = share(0), alpha = (1 - mean) / (cv * cv) - mean, beta = alpha * (1 - mean) / mean;
  matrix<Type> log_share(shares, 2);
  vector<Type> log_abundance(shares);
  for (int k = 0; k < shares; k++) {
    log_share(k, 0) = log(share(k + 1));
    log_share(k, 1) = log(1 - share(k + 1));
    log_abundance(k) = log(numbers.row(share_year(k)).sum());
  }
  objective += Type(shares) * (log_gamma(alpha) + log_gamma(beta) - log_gamma(alpha + beta));
  objective -= (alpha - 1) * log_share.col(0).sum() + (beta - 1) * log_share.col(1).sum();
  for (int k = 1; k <= u.size(); k++) {  // from the density of a share to that of its logit
    const Type above = share(k) - share_lower(k);
    objective -= log(above * (1 - above / share_width(k)));
  }

  for (int survey = 0; survey < survey_share.size(); survey++) {
    const int k = survey_share(survey);
    const Type residual = log_abundance(k) + log_share(k, survey_area(survey)) - survey_log_estimate(survey);
    objective += residual * residual * (0.5 / (survey_cv(survey) * survey_cv(survey)));
  }
  return objective;
}
