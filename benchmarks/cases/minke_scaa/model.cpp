// The two-stock minke whale catch-at-age model for TMB. peer_data.py and catch_data.py describe the data.
#include <TMB.hpp>

#include "runs.hpp"

// Twice the normal distribution function at -z sqrt(2). The C library's is faster than R's pnorm.
TMB_ATOMIC_STATIC_FUNCTION(twice_tail, 1, ty[0] = std::erfc(tx[0]);
                           , px[0] = Type(-M_2_SQRTPI) * exp(-tx[0] * tx[0]) * py[0];)

template <class Type>
Type logistic(Type point, Type midpoint, Type steepness) {
  return 1.0 / (1.0 + exp((midpoint - point) * steepness));
}

// With K the running sum of k, L = l_inf (1 - exp(K[born] + k[born] t0 - K[year])).
template <class Type>
struct Growth {
  int years, ages;
  Type l_inf, scale;
  vector<Type> summed;
  Run<Type> of_cohort;  // from the youngest

  Growth(const vector<Type> &curve, const vector<Type> &walk, int years, int ages)
      : years(years), ages(ages), l_inf(exp(curve(0))), scale(M_SQRT1_2 / (exp(curve(3)) + 1e-9)) {
    summed.resize(years + ages);
    vector<Type> exponent(years + ages);
    Type k = exp(curve(1)), sum = 0;
    for (int born = 0, step = walk.size() - years - ages; born < years + ages; born++, step++) {
      if (step >= 0) k *= exp(walk(step));
      summed(born) = sum += k;
      exponent(years + ages - 1 - born) = sum + k * curve(2);
    }
    of_cohort = Run<Type>(vector<Type>(exp(exponent)));
  }

  // Twice the chance of being shorter than each edge, by age and edge.
  Table<Type> twice_below(int year, const vector<Type> &edges) const {
    const Run<Type> to_grow(run_of<Type>(of_cohort, years - year, ages) * (l_inf * scale * exp(-summed(year + ages))));
    Table<Type> table(ages, edges.size());
    for (int edge = 0; edge < edges.size(); edge++) {
      const Run<Type> z(((l_inf - edges(edge)) * scale) - to_grow);
      for (int age = 0; age < ages; age++) table(age, edge) = z[age];
    }
    for (int cell = 0; cell < table.size(); cell++) table(cell) = twice_tail(&table(cell));
    return table;
  }
};

// -sum n ln(expected / total). The last count is of that class and all later ones.
template <class Type, class Counts>
Type length_score(const Counts &count, int counted, const vector<Type> &expected, Type log_total) {
  Type score = 0, measured = 0;
  for (int c = 0; c < counted; c++) {
    if (asDouble(count(c)) == 0) continue;
    score -= count(c) * log(c < counted - 1 ? expected(c) : Type(expected.tail(expected.size() - c).sum()));
    measured += count(c);
  }
  return score + measured * log_total;
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_VECTOR(deviation_precision);
  DATA_IVECTOR(mortality_at);
  DATA_MATRIX(mortality_weights);
  DATA_VECTOR(maturity);
  DATA_INTEGER(resilience_at);
  DATA_IMATRIX(capacity_at);
  DATA_MATRIX(capacity_weights);
  DATA_IMATRIX(recruitment_at);
  DATA_SCALAR(recruitment_bias);
  DATA_IMATRIX(growth_at);
  DATA_IMATRIX(growth_walk_at);
  DATA_IMATRIX(research_at);
  DATA_IVECTOR(q_at);
  DATA_IMATRIX(share_at);
  DATA_IVECTOR(survey_stock);
  DATA_IVECTOR(survey_year);
  DATA_IVECTOR(survey_is_research);
  DATA_VECTOR(survey_side);
  DATA_VECTOR(survey_log_estimate);
  DATA_VECTOR(survey_cv);
  DATA_IVECTOR(block_herd);
  DATA_IVECTOR(block_year);
  DATA_VECTOR(length_edges);
  DATA_VECTOR(length_midpoints);
  DATA_SCALAR(catch_cv);
  DATA_IMATRIX(step_at);
  DATA_IMATRIX(width_at);
  DATA_ARRAY(commercial_lengths);
  DATA_MATRIX(research_lengths);
  DATA_IMATRIX(commercial_rate_at);
  DATA_MATRIX(commercial_log_catch);
  DATA_IMATRIX(research_rate_at);
  DATA_MATRIX(research_log_catch);
  DATA_IVECTOR(key_block);
  DATA_IVECTOR(key_class);
  DATA_MATRIX(key_counts);
  DATA_MATRIX(reading);
  DATA_SCALAR(constant);
  PARAMETER_VECTOR(x);

  const int ages = maturity.size(), years = capacity_weights.rows(), edges = length_edges.size(), classes = edges + 1;
  const int split = step_at.rows(), fleets = step_at.cols(), counted = research_lengths.cols();
  const auto row_of_x = [&](const matrix<int> &at, int row) {
    vector<Type> cells(at.cols());
    for (int i = 0; i < at.cols(); i++) cells(i) = x(at(row, i));
    return cells;
  };
  Type objective = constant + (Type(0.5) * deviation_precision * x * x).sum();

  const vector<Type> mortality = mortality_weights * vector<Type>(x(mortality_at)), survival = exp(-mortality);
  vector<Type> per_recruit = survival.head(ages);
  for (int age = 1; age < ages; age++) per_recruit(age) *= per_recruit(age - 1);
  per_recruit(ages - 1) /= 1.0 - survival(ages);
  const Run<Type> surviving = run_of<Type>(survival, 1, ages);
  const Run<Type> fecundity(vector<Type>(maturity / (maturity * per_recruit).sum()));

  // Each read age comes from a band of true ages.
  std::vector<int> band_start(ages, 0);
  std::vector<Run<Type>> band;
  for (int read = 0; read < ages; read++) {
    int &first = band_start[read], end = ages;
    while (asDouble(reading(first, read)) == 0) first++;
    while (asDouble(reading(end - 1, read)) == 0) end--;
    band.push_back(run_of<Type>(&reading(0, read), first, end - first));
  }

  // Scores a block's keys, and gives its numbers by length class. A key's total is that of its class.
  const auto classify = [&](int block, const Run<Type> &exposed, const Table<Type> &twice_below) {
    const Run<Type> half(exposed * Type(0.5));
    Table<Type> by_age(1, ages);
    for (int age = 0; age < ages; age++) by_age(age) = half[age];
    const Table<Type> shorter = TMBad::matmul(by_age, twice_below);
    vector<Type> at_length(classes);
    for (int c = 0; c < classes; c++) {
      at_length(c) = (c < edges ? shorter(c) : exposed.sum()) - (c > 0 ? shorter(c - 1) : Type(0));
    }
    for (int key = 0; key < key_block.size(); key++) {
      if (key_block(key) != block) continue;
      const int c = key_class(key);
      Run<Type> within = run_of<Type>(twice_below.data(), c * ages, ages);
      if (c > 0) within = Run<Type>(within - run_of<Type>(twice_below.data(), (c - 1) * ages, ages));
      const Run<Type> true_ages(within * half);
      objective += key_counts.row(key).sum() * log(at_length(c));
      for (int read = 0; read < ages; read++) {
        if (asDouble(key_counts(key, read)) == 0) continue;
        const Run<Type> cells(run_of<Type>(true_ages, band_start[read], band[read].size()) * band[read]);
        objective -= key_counts(key, read) * log(cells.sum());
      }
    }
    return at_length;
  };
  const auto score_normal = [&](Type residual, Type sd) { objective += residual * residual * (0.5 / (sd * sd)); };

  // These two score a block's catches and samples, and give the numbers that are left.
  const auto commercial_catch = [&](int block, const Run<Type> &numbers, const Table<Type> &twice_below,
                                    const vector<Type> &midpoint) {
    const vector<Type> at_length = classify(block, numbers, twice_below);
    vector<Type> asked(classes), caught(classes);
    asked.setZero();
    for (int fleet = 0; fleet < fleets; fleet++) {
      const Type log_rate = x(commercial_rate_at(block, fleet)), rate = exp(log_rate);
      const Type steepness = std::log(19.0) * exp(-x(width_at(block, fleet)));
      for (int c = 0; c < classes; c++) {
        const Type selected = logistic(length_midpoints(c), midpoint(fleet), steepness);
        asked(c) += rate * selected;
        caught(c) = at_length(c) * selected;
      }
      const Type log_total = log(caught.sum());
      objective += length_score([&](int c) { return commercial_lengths(block, fleet, c); }, counted, caught, log_total);
      score_normal(log_total + log_rate - commercial_log_catch(block, fleet), catch_cv);
    }
    // The sum over classes of asked x chance, by parts.
    Table<Type> rise(edges, 1);
    for (int edge = 0; edge < edges; edge++) rise(edge) = 0.5 * (asked(edge + 1) - asked(edge));
    const Table<Type> spared = TMBad::matmul(twice_below, rise);
    return Run<Type>(numbers * Run<Type>(run_of<Type>(spared.data(), 0, ages) + (1.0 - asked(edges))));
  };
  const auto research_catch = [&](int block, const Run<Type> &numbers, const Table<Type> &twice_below,
                                  const Run<Type> &selectivity) {
    const int row = block - split;
    const Run<Type> exposed(numbers * selectivity);
    const Type log_total = log(exposed.sum());
    const vector<Type> at_length = classify(block, exposed, twice_below), log_rate = row_of_x(research_rate_at, row);
    objective += length_score([&](int c) { return research_lengths(row, c); }, counted, at_length, log_total);
    for (int fleet = 0; fleet < log_rate.size(); fleet++) {
      score_normal(log_total + log_rate(fleet) - research_log_catch(row, fleet), catch_cv);
    }
    return Run<Type>(numbers - exposed * Type(exp(log_rate).sum()));
  };

  for (int stock = 0; stock < capacity_at.rows(); stock++) {
    vector<Type> knots = exp(row_of_x(capacity_at, stock)), ogive(ages);
    const Type level = knots(0), steepness = std::log(19.0) * exp(-x(research_at(stock, 1)));
    knots(0) = 1;
    const vector<Type> multiple = capacity_weights * knots;
    for (int age = 0; age < ages; age++) ogive(age) = logistic(Type(age + 1), x(research_at(stock, 0)), steepness);
    const Run<Type> research(ogive), unfished(vector<Type>(per_recruit * (0.5 * level / per_recruit.sum())));
    Run<Type> numbers[] = {unfished, unfished};
    std::vector<Growth<Type>> growth;
    for (int herd : {2 * stock, 2 * stock + 1}) {
      growth.emplace_back(row_of_x(growth_at, herd), row_of_x(growth_walk_at, herd), years, ages);
    }
    std::vector<vector<Type>> midpoint(2, vector<Type>(vector<Type>::Zero(fleets)));
    bool sexes_differ = false;

    for (int year = 0; year < years; year++) {
      const Type present = sexes_differ ? numbers[0].sum() + numbers[1].sum() : 2.0 * numbers[0].sum();
      const Type room = 1.0 - present / (level * multiple(year)), spawners = Run<Type>(numbers[0] * fecundity).sum();
      const Type calves = spawners * exp(x(resilience_at) * room + x(recruitment_at(stock, year)) - recruitment_bias);
      for (int i = 0; i < survey_year.size(); i++) {
        if (survey_stock(i) != stock || survey_year(i) != year) continue;
        Type seen = present;
        if (survey_is_research(i)) {
          seen = Run<Type>(Run<Type>(numbers[0] + numbers[1]) * research).sum() * exp(x(q_at(stock)));
        }
        const vector<Type> share = row_of_x(share_at, i);
        const Type odds = exp(survey_side(i) * (share(0) + share(1) - share(2)));
        score_normal(log(seen / (1.0 + odds)) - survey_log_estimate(i), survey_cv(i));
      }
      for (int block = 0; block < block_year.size(); block++) {
        if (block_herd(block) / 2 != stock || block_year(block) != year) continue;
        const int sex = block_herd(block) % 2;
        const Table<Type> twice_below = growth[sex].twice_below(year, length_edges);
        if (block < split) midpoint[sex] += row_of_x(step_at, block);
        numbers[sex] = block < split ? commercial_catch(block, numbers[sex], twice_below, midpoint[sex])
                                     : research_catch(block, numbers[sex], twice_below, research);
        sexes_differ = true;
      }
      numbers[0] = a_year_older(numbers[0], surviving, calves, survival(0));
      numbers[1] = sexes_differ ? a_year_older(numbers[1], surviving, calves, survival(0)) : numbers[0];
    }
  }
  return objective;
}
