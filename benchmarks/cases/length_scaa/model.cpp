// The flatfish model with lengths for TMB. peer_data.py describes the data.
#include <TMB.hpp>

#include "runs.hpp"

constexpr int AGES = 40, CELLS = 2 * AGES, FLEETS = 2;  // a year's cells are the females' ages, then the males'

// Twice the normal distribution function at -z sqrt(2). The C library's is faster than R's pnorm.
TMB_ATOMIC_STATIC_FUNCTION(twice_tail, 1, ty[0] = std::erfc(tx[0]);
                           , px[0] = Type(-M_2_SQRTPI) * exp(-tx[0] * tx[0]) * py[0];)

// Where each input of a year's catch equations starts.
enum { CATCH = 0, GUESS = FLEETS, NATURAL = 2 * FLEETS, NUMBERS = NATURAL + 2, DEATHS = NUMBERS + CELLS };
enum { KEPT = DEATHS + FLEETS * CELLS, INPUTS = KEPT + FLEETS * CELLS };

// The catches F sum(kept N m(Z)) at given rates, where m = (1 - exp(-Z)) / Z, and their Jacobian in F.
template <class Type>
struct Baranov {
  using Cells = Eigen::Array<Type, CELLS, 1>;
  using View = Eigen::Map<const Cells>;
  Cells mean, exposed, falling;  // m, N m and N dm/dZ
  Type supply[FLEETS], jacobian[FLEETS][FLEETS], determinant;

  Baranov(const Type *in, const Type *rate) {
    Cells total = rate[0] * View(in + DEATHS) + rate[1] * View(in + DEATHS + CELLS);
    total.head(AGES) += in[NATURAL];
    total.tail(AGES) += in[NATURAL + 1];
    const Cells alive = (-total).exp(), inverse = Type(1) / total;
    mean = (Type(1) - alive) * inverse;
    exposed = View(in + NUMBERS) * mean;
    falling = View(in + NUMBERS) * (alive - mean) * inverse;
    for (int i = 0; i < FLEETS; i++) {
      const View kept(in + KEPT + i * CELLS);
      supply[i] = (kept * exposed).sum();
      for (int j = 0; j < FLEETS; j++) jacobian[i][j] = rate[i] * (kept * falling * View(in + DEATHS + j * CELLS)).sum();
      jacobian[i][i] += supply[i];
    }
    determinant = jacobian[0][0] * jacobian[1][1] - jacobian[0][1] * jacobian[1][0];
  }
};

// Newton steps. Each leaves a relative error of about step^2 / F.
void solve_rates(const double *in, double *rate) {
  for (int i = 0; i < FLEETS; i++) rate[i] = std::min(in[GUESS + i], 1.0);
  for (int attempt = 0, settled = 0; attempt < 20 && settled < FLEETS; attempt++) {
    const Baranov<double> at(in, rate);
    const double gap[] = {in[CATCH] - rate[0] * at.supply[0], in[CATCH + 1] - rate[1] * at.supply[1]};
    settled = 0;
    for (int i = 0; i < FLEETS; i++) {
      const double step = (at.jacobian[1 - i][1 - i] * gap[i] - at.jacobian[i][1 - i] * gap[1 - i]) / at.determinant;
      rate[i] = std::min(std::max(rate[i] + step, 0.1 * rate[i]), 5.0);
      settled += step * step < 1e-11 * rate[i];
    }
  }
}

// By the implicit function theorem, so that the Newton steps are not taped.
template <class Type>
void reverse_rates(const Type *in, const Type *rate, const Type *seed, Type *out) {
  using Cells = typename Baranov<Type>::Cells;
  using View = typename Baranov<Type>::View;
  using Out = Eigen::Map<Cells>;
  const Baranov<Type> at(in, rate);
  Type pull[FLEETS];
  for (int i = 0; i < FLEETS; i++) {
    out[CATCH + i] = (at.jacobian[1 - i][1 - i] * seed[i] - at.jacobian[1 - i][i] * seed[1 - i]) / at.determinant;
    out[GUESS + i] = 0;
    pull[i] = -out[CATCH + i] * rate[i];
  }
  const Cells by_exposed = pull[0] * View(in + KEPT) + pull[1] * View(in + KEPT + CELLS);
  const Cells by_total = by_exposed * at.falling;
  Out{out + NUMBERS} = by_exposed * at.mean;
  for (int sex = 0; sex < 2; sex++) out[NATURAL + sex] = by_total.segment(sex * AGES, AGES).sum();
  for (int i = 0; i < FLEETS; i++) {
    Out{out + DEATHS + i * CELLS} = rate[i] * by_total;
    Out{out + KEPT + i * CELLS} = pull[i] * at.exposed;
  }
}

TMB_ATOMIC_VECTOR_FUNCTION(solved_rates, FLEETS, solve_rates(&tx[0], &ty[0]);
                           , reverse_rates(&tx[0], &ty[0], &py[0], &px[0]);)

template <class Type>
Run<Type> column(const Table<Type> &table, int column) {
  return run_of<Type>(table.data(), column * table.rows(), table.rows());
}

template <class Type>
void put(Type *cells, const Run<Type> &run, int first, int size) {
  for (int i = 0; i < size; i++) cells[i] = run[first + i];
}

template <class Type>
Run<Type> joined(const Table<Type> *by_sex, int column) {
  vector<Type> cells(CELLS);
  for (int cell = 0; cell < CELLS; cell++) cells(cell) = by_sex[cell / AGES](cell % AGES, column);
  return Run<Type>(cells);
}

template <class Type>
Type dot(const Run<Type> &a, const Run<Type> &b) {
  return Run<Type>(a * b).sum();
}

template <class Type>
Run<Type> logs(const Run<Type> &cells) {
  return Run<Type>(log(cells));
}

// By class and age. `curve` has the young and old lengths, k, and the young and old standard deviations.
template <class Type>
Table<Type> length_chances(const vector<Type> &curve, double time, const vector<Type> &reference_ages,
                           const vector<Type> &plus_weights, const vector<Type> &edges) {
  const Type k = curve(2), step = exp(-k), whole = 1.0 - exp(-k * (reference_ages(1) - reference_ages(0)));
  Type left = exp(-k * (1 + time - reference_ages(0))), plus = 0;
  for (int j = plus_weights.size() - 1; j >= 0; j--) plus = plus * step + plus_weights(j);
  const int count = edges.size();
  const Run<Type> edge(edges);
  Table<Type> chances(count + 1, AGES);
  for (int age = 0; age < AGES; age++, left *= step) {
    const Type share = (1.0 - (age < AGES - 1 ? left : left * plus)) / whole;
    const Type sd = 1 + age + time < asDouble(reference_ages(1)) ? curve(3) + (curve(4) - curve(3)) * share : curve(4);
    const Type mean = curve(0) + (curve(1) - curve(0)) * share;
    const Run<Type> z(Run<Type>(mean - edge) * Type(M_SQRT1_2 / (sd + 1e-9)));
    vector<Type> twice(count);
    for (int i = 0; i < count; i++) {
      const Type own = z[i];
      twice(i) = twice_tail(&own);
    }
    const Run<Type> below(Run<Type>(twice) * Type(0.5));
    const Run<Type> within(run_of<Type>(below, 1, count - 1) - run_of<Type>(below, 0, count - 1));
    chances(0, age) = below[0];
    put(&chances(1, age), within, 0, count - 1);
    chances(count, age) = 1.0 - below[count - 1];
  }
  return chances;
}

// The odds against being past a join, at these distances beyond it.
template <class Type>
Run<Type> odds_before(const Run<Type> &gap) {
  vector<Type> distance(gap.size());
  for (int i = 0; i < distance.size(); i++) distance(i) = fabs(Type(gap[i]));  // which has no form for a run
  return Run<Type>(exp(Run<Type>(Run<Type>(gap * Type(-20)) / Run<Type>(Run<Type>(distance) + Type(1)))));
}

template <class Type>
Run<Type> double_normal(const Run<Type> &lengths, Type peak, Type log_rise, Type plateau, Type log_fall) {
  const Type step = lengths[1] - lengths[0], last = lengths[lengths.size() - 1];
  const Run<Type> rising(lengths - peak), falling(lengths - Type(peak + step + (0.99 * last - peak - step) * plateau));
  const Run<Type> up(exp(Run<Type>(Run<Type>(rising * rising) * Type(-exp(-log_rise)))));
  const Run<Type> down(exp(Run<Type>(Run<Type>(falling * falling) * Type(-exp(-log_fall)))));
  const Run<Type> before_peak = odds_before(rising), before_top = odds_before(falling);
  const Run<Type> later(Run<Type>(before_top + down) / Run<Type>(before_top + Type(1)));
  return Run<Type>(Run<Type>(Run<Type>(before_peak * up) + later) / Run<Type>(before_peak + Type(1)));
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_IVECTOR(is_logged);
  DATA_IVECTOR(mortality_at);
  DATA_VECTOR(log_mortality_prior);
  DATA_IMATRIX(growth_at);
  DATA_VECTOR(reference_ages);
  DATA_VECTOR(plus_weights);
  DATA_VECTOR(edges);
  DATA_VECTOR(midpoints);
  DATA_MATRIX(weight);
  DATA_VECTOR(output);
  DATA_INTEGER(first_mature);
  DATA_INTEGER(unfished_at);
  DATA_SCALAR(steepness);
  DATA_IVECTOR(deviation_at);
  DATA_VECTOR(bias);
  DATA_SCALAR(deviation_precision);
  DATA_IMATRIX(selectivity_at);
  DATA_SCALAR(plateau);
  DATA_SCALAR(log_fall);
  DATA_IMATRIX(retention_at);
  DATA_IVECTOR(pair_selectivity);
  DATA_IVECTOR(pair_retention);
  DATA_IMATRIX(year_pair);
  DATA_MATRIX(catches);
  DATA_IVECTOR(mean_years);
  DATA_IVECTOR(survey_years);
  DATA_IVECTOR(index_survey);
  DATA_IVECTOR(index_sight);
  DATA_IVECTOR(index_curve);
  DATA_VECTOR(log_index);
  DATA_VECTOR(index_cv);
  DATA_INTEGER(added_sd_at);
  DATA_IVECTOR(discard_sight);
  DATA_IVECTOR(discard_pair);
  DATA_VECTOR(discard_observed);
  DATA_VECTOR(discard_sd);
  DATA_IVECTOR(weighed_sight);
  DATA_IVECTOR(weighed_pair);
  DATA_VECTOR(weighed_observed);
  DATA_VECTOR(weighed_sd);
  DATA_SCALAR(freedom);
  DATA_SCALAR(added);
  DATA_INTEGER(first_pooled);
  DATA_IVECTOR(sexed_sight);
  DATA_IVECTOR(sexed_curve);
  DATA_MATRIX(sexed_counts);
  DATA_IVECTOR(unsexed_sight);
  DATA_IVECTOR(unsexed_curve);
  DATA_MATRIX(unsexed_counts);
  DATA_ARRAY(reading);
  DATA_IVECTOR(aged_sight);
  DATA_IVECTOR(aged_pair);
  DATA_IVECTOR(aged_ends);
  DATA_MATRIX(aged_counts);
  DATA_IVECTOR(key_sight);
  DATA_IVECTOR(key_sex);
  DATA_IVECTOR(key_class);
  DATA_IVECTOR(key_ends);
  DATA_MATRIX(key_counts);
  DATA_SCALAR(constant);
  PARAMETER_VECTOR(x);

  const int years = catches.rows(), classes = midpoints.size(), pairs = pair_selectivity.size();
  const int selectivities = selectivity_at.rows(), sights = mean_years.size() + survey_years.size();
  vector<Type> value = x;
  for (int i = 0; i < x.size(); i++) {
    if (is_logged(i)) value(i) = exp(x(i));
  }
  const vector<Type> natural = value(mortality_at), deviations = x(deviation_at);
  const vector<Type> from_prior = (log(natural) - log_mortality_prior(0)) / log_mortality_prior(1);
  Type objective = constant + 0.5 * ((from_prior * from_prior).sum() + deviation_precision * deviations.square().sum());

  // Curves by length: each selectivity, then what each pair keeps, then what each discards.
  const Run<Type> lengths(midpoints);
  std::vector<Run<Type>> retention, curves[2], weights;
  for (int row = 0; row < retention_at.rows(); row++) {
    const Run<Type> gap(Run<Type>(value(retention_at(row, 0)) - lengths) * Type(1.0 / value(retention_at(row, 1))));
    const Type asymptote = 1.0 / (1.0 + exp(-value(retention_at(row, 2))));
    retention.push_back(Run<Type>(asymptote / Run<Type>(Run<Type>(exp(gap)) + Type(1))));
  }
  const auto chances_of = [&](int sex, double time) {
    vector<Type> curve(growth_at.cols());
    for (int i = 0; i < curve.size(); i++) curve(i) = value(growth_at(sex, i));
    return length_chances(curve, time, reference_ages, plus_weights, edges);
  };
  const int fished = pair_selectivity.maxCoeff() + 1;
  Table<Type> by_age[2], at_age[2];
  for (int sex = 0; sex < 2; sex++) {
    weights.push_back(run_of<Type>(&weight(0, sex), 0, classes));
    for (int row = 0; row < selectivities; row++) {
      const auto shifted = [&](int i) {
        return sex ? value(selectivity_at(row, i)) + value(selectivity_at(row, i + 2)) : value(selectivity_at(row, i));
      };
      curves[sex].push_back(double_normal<Type>(lengths, shifted(0), shifted(1), plateau, log_fall));
    }
    for (int pair = 0; pair < pairs; pair++) {
      curves[sex].push_back(Run<Type>(curves[sex][pair_selectivity(pair)] * retention[pair_retention(pair)]));
    }
    // The columns of at_age: deaths for each selectivity; then for each pair the numbers kept, and their weight.
    Table<Type> by_length(classes, fished + 2 * pairs);
    for (int row = 0; row < fished; row++) put(&by_length(0, row), curves[sex][row], 0, classes);
    for (int pair = 0; pair < pairs; pair++) {
      const Run<Type> kept = curves[sex][selectivities + pair];
      put(&by_length(0, fished + pair), kept, 0, classes);
      put(&by_length(0, fished + pairs + pair), Run<Type>(kept * weights[sex]), 0, classes);
      curves[sex].push_back(Run<Type>(curves[sex][pair_selectivity(pair)] - kept));
    }
    const Table<Type> chances = chances_of(sex, 0.5).transpose();
    const Run<Type> in_one_run = run_of<Type>(chances.data(), 0, chances.size());  // and so is each class
    by_age[sex].resize(AGES, classes);
    put(by_age[sex].data(), in_one_run, 0, chances.size());
    at_age[sex] = TMBad::matmul(by_age[sex], by_length);
  }
  std::vector<Run<Type>> rows;
  for (int row = 0; row < at_age[0].cols(); row++) rows.push_back(joined(at_age, row));

  const int mature = AGES - first_mature;
  const Table<Type> spawning = chances_of(0, 0.0).rightCols(mature), by_class = output.matrix().transpose();
  const Run<Type> fecundity = run_of<Type>(TMBad::matmul(by_class, spawning).data(), 0, mature);
  const vector<Type> factors = exp(deviations - bias), survival = exp(-natural);
  const int earlier = factors.size() - years;
  vector<Type> cells(CELLS), minus_natural(CELLS);
  for (int cell = 0; cell < CELLS; cell++) {
    const int sex = cell / AGES, age = cell % AGES;
    minus_natural(cell) = age ? minus_natural(cell - 1) : -natural(sex);
    cells(cell) = (age ? cells(cell - 1) : Type(0.5 * value(unfished_at))) * survival(sex);
    if (age == AGES - 1) cells(cell) /= 1.0 - survival(sex);
  }
  // Recruits of each sex are S / (inverse_slope + crowding S), from spawners S.
  const Type unfished = dot(run_of<Type>(cells, first_mature, mature), fecundity);
  const Type inverse_slope = unfished * (1.0 - steepness) / (2.0 * steepness * value(unfished_at));
  const Type crowding = (5.0 * steepness - 1.0) / (2.0 * steepness * value(unfished_at));
  for (int cell = 0; cell < CELLS; cell++) {
    if (cell % AGES < earlier) cells(cell) *= factors(earlier - 1 - cell % AGES);
  }

  const Run<Type> unfished_log_survival(minus_natural);
  std::vector<Run<Type>> seen(sights);
  CppAD::vector<Type> in(INPUTS), rate(FLEETS);
  for (int year = 0; year < years; year++) {
    const Run<Type> numbers(cells);
    put(&in[NUMBERS], numbers, 0, CELLS);
    for (int i = 0; i < FLEETS; i++) {
      in[CATCH + i] = catches(year, i);
      in[GUESS + i] = year ? rate[i] * (catches(year, i) / catches(year - 1, i)) : Type(0);
      in[NATURAL + i] = natural(i);
      put(&in[DEATHS + i * CELLS], rows[pair_selectivity(year_pair(year, i))], 0, CELLS);
      put(&in[KEPT + i * CELLS], rows[fished + pairs + year_pair(year, i)], 0, CELLS);
    }
    rate = solved_rates(in);
    Run<Type> log_survival = unfished_log_survival;
    for (int i = 0; i < FLEETS; i++) {
      log_survival = Run<Type>(log_survival - Run<Type>(rows[pair_selectivity(year_pair(year, i))] * rate[i]));
    }
    const Run<Type> alive(exp(log_survival)), left(numbers * alive);
    for (int i = 0; i < mean_years.size(); i++) {
      if (mean_years(i) == year) seen[i] = Run<Type>(Run<Type>(left - numbers) / log_survival);
    }
    for (int i = 0; i < survey_years.size(); i++) {
      if (survey_years(i) != year) continue;
      seen[mean_years.size() + i] = Run<Type>(numbers * Run<Type>(exp(Run<Type>(log_survival * Type(0.5)))));
    }
    const Type spawners = dot(run_of<Type>(numbers, first_mature, mature), fecundity);
    const Type recruits = factors(earlier + year) * spawners / (inverse_slope + crowding * spawners);
    for (int sex = 0; sex < 2; sex++) {
      cells(sex * AGES) = recruits * survival(sex);
      put(&cells(sex * AGES + 1), left, sex * AGES, AGES - 1);
      cells((sex + 1) * AGES - 1) += left[(sex + 1) * AGES - 1];
    }
  }

  // Numbers at length, once for each sight, serve all the data that are not of ages.
  Table<Type> at_length[2];
  for (int sex = 0; sex < 2; sex++) {
    Table<Type> numbers(AGES, sights);
    for (int sight = 0; sight < sights; sight++) put(&numbers(0, sight), seen[sight], sex * AGES, AGES);
    at_length[sex] = TMBad::matmul(Table<Type>(by_age[sex].transpose()), numbers);
  }
  const auto selected = [&](int sex, int sight, int curve) {
    return Run<Type>(column(at_length[sex], sight) * curves[sex][curve]);
  };
  const auto biomass = [&](int sight, int curve) {
    return dot(selected(0, sight, curve), weights[0]) + dot(selected(1, sight, curve), weights[1]);
  };
  const int discarded = selectivities + pairs;
  for (int i = 0; i < discard_sight.size(); i++) {
    const int sight = discard_sight(i), pair = discard_pair(i);
    const Type fraction = biomass(sight, discarded + pair) / biomass(sight, pair_selectivity(pair));
    const Type z = (fraction - discard_observed(i)) / discard_sd(i);
    objective += 0.5 * z * z;
  }
  for (int i = 0; i < weighed_sight.size(); i++) {
    const int sight = weighed_sight(i), curve = discarded + weighed_pair(i);
    const Type mean = biomass(sight, curve) / (selected(0, sight, curve).sum() + selected(1, sight, curve).sum());
    const Type z = (mean - weighed_observed(i)) / weighed_sd(i);
    objective += 0.5 * (freedom + 1.0) * log(1.0 + z * z / freedom);
  }
  for (int survey = 0; survey < 2; survey++) {
    Type precision = 0, sum = 0, squares = 0;
    for (int i = 0; i < log_index.size(); i++) {
      if (index_survey(i) != survey) continue;
      const Type sd = survey ? index_cv(i) : index_cv(i) + value(added_sd_at), own = 1.0 / (sd * sd);
      const Type residual = log_index(i) - log(biomass(index_sight(i), index_curve(i)));
      precision += own, sum += own * residual, squares += own * residual * residual;
      objective += log(sd);
    }
    objective += 0.5 * (squares - sum * sum / precision);
  }

  // One sample, with a table for each sex or one for both. The first and last bins pool several classes.
  const int bins = unsexed_counts.rows(), last = first_pooled + bins - 2;
  const auto score_lengths = [&](const std::vector<Run<Type>> &tables, const Type *counts) {
    std::vector<Type> low, high;
    Type total = 0, size = 0;
    for (const Run<Type> &table : tables) {
      low.push_back(run_of<Type>(table, 0, first_pooled).sum());
      high.push_back(run_of<Type>(table, last, classes - last).sum());
      total += low.back() + run_of<Type>(table, first_pooled, bins - 2).sum() + high.back();
    }
    const Type floor = added * total;
    for (size_t i = 0; i < tables.size(); i++, counts += bins) {
      const Run<Type> inner(run_of<Type>(tables[i], first_pooled, bins - 2) + floor);
      objective -= dot(logs(inner), run_of<Type>(counts, 1, bins - 2));
      objective -= counts[0] * log(low[i] + floor) + counts[bins - 1] * log(high[i] + floor);
      for (int bin = 0; bin < bins; bin++) size += counts[bin];
    }
    objective += size * log(total);
  };
  for (int i = 0; i < sexed_sight.size(); i++) {
    const int sight = sexed_sight(i), curve = sexed_curve(i);
    score_lengths({selected(0, sight, curve), selected(1, sight, curve)}, &sexed_counts(0, i));
  }
  for (int i = 0; i < unsexed_sight.size(); i++) {
    const int sight = unsexed_sight(i), curve = unsexed_curve(i);
    score_lengths({Run<Type>(selected(0, sight, curve) + selected(1, sight, curve))}, &unsexed_counts(0, i));
  }

  // Samples are in order of their ageing table, which then reads them all in one product.
  const int read = reading.dim(1);
  for (int table = 0; table < reading.dim(0); table++) {
    Table<Type> plain(read, AGES), padded = Table<Type>::Constant(read + 1, AGES, Type(1));
    for (int age = 0; age < AGES; age++) {
      for (int bin = 0; bin < read; bin++) padded(bin, age) = (plain(bin, age) = reading(table, bin, age)) + added;
    }
    int first = aged_ends(table), count = aged_ends(table + 1) - first;
    if (count) {
      Table<Type> caught(AGES, 2 * count);
      for (int i = 0; i < count; i++) {
        put(&caught(0, 2 * i), Run<Type>(seen[aged_sight(first + i)] * rows[fished + aged_pair(first + i)]), 0, CELLS);
      }
      const Table<Type> as_read = TMBad::matmul(plain, caught);
      for (int i = 0; i < count; i++) {
        const Run<Type> sample = run_of<Type>(as_read.data(), 2 * read * i, 2 * read);
        const Run<Type> counts = run_of<Type>(&aged_counts(0, first + i), 0, 2 * read);
        const Type total = sample.sum();
        objective += aged_counts.col(first + i).sum() * log(total);
        objective -= dot(logs(Run<Type>(sample + Type(added * total))), counts);
      }
    }
    first = key_ends(table), count = key_ends(table + 1) - first;
    if (count) {
      Table<Type> of_class(AGES, count);
      for (int i = 0; i < count; i++) {
        const int sex = key_sex(first + i);
        const Run<Type> numbers = run_of<Type>(seen[key_sight(first + i)], sex * AGES, AGES);
        put(&of_class(0, i), Run<Type>(numbers * column(by_age[sex], key_class(first + i))), 0, AGES);
      }
      const int size = count * (read + 1);
      const Run<Type> as_read = run_of<Type>(TMBad::matmul(padded, of_class).data(), 0, size);
      objective -= dot(logs(as_read), run_of<Type>(&key_counts(0, first), 0, size));
    }
  }
  return objective;
}
