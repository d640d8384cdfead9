// The southern bluefin tuna length VPA for TMB. peer_data.py describes the data and the order of x.
#include <TMB.hpp>

// Cells that no fish can reach are constant zeros. A cell that a catch empties at this x is still on the tape.
bool is_reached(double cell) { return cell != 0; }
bool is_reached(const TMBad::ad_aug &cell) { return !cell.identicalZero(); }

// Consecutive ages of one length class. TMBad tapes an operation on a whole run as one node.
template <class Type>
using Run = vectorize::vector<Type>;

template <class Type>
Run<Type> read_run(const Type *first, int size) {
  vector<Type> cells(size);
  std::copy_n(first, size, cells.data());
  return Run<Type>(cells);
}

template <class Type>
void write_run(const Run<Type> &run, Type *first) {
  for (int i = 0; i < int(run.size()); i++) first[i] = run[i];
}

// after[a, to] = sum over `from` of before[a, from] share[a, from, to], in runs of ages that have the same sources.
// The last operations of a class's runs are taped back to back, so that the class is again one run, without a copy.
template <class Type>
void grow(const matrix<Type> &before, array<Type> &share, int to, Type *after) {
  const auto sources_of = [&](int age) {
    std::vector<int> sources;
    for (int from = 0; from <= to; from++) {
      if (asDouble(share(age, from, to)) > 0) sources.push_back(from);
    }
    return sources;
  };
  struct LastOperation {
    int age;
    bool is_product;
    Run<Type> left, right;
    Run<Type> result() const { return is_product ? Run<Type>(left * right) : Run<Type>(left + right); }
  };
  std::vector<LastOperation> pending;
  for (int age = 0, end = 1; age < before.rows(); age = end++) {
    const std::vector<int> sources = sources_of(age);
    while (end < before.rows() && sources_of(end) == sources) end++;
    for (int from : sources) {
      const LastOperation product{
          age, true, read_run(&before(age, from), end - age), read_run(&share(age, from, to), end - age)};
      if (from == sources[0]) {
        pending.push_back(product);
      } else {
        pending.back() = LastOperation{age, false, pending.back().result(), product.result()};
      }
    }
  }
  for (const LastOperation &operation : pending) write_run(operation.result(), after + operation.age);
}

// max(1 - catch / present, 0), with a parabola within `margin` of the corner.
template <class Type>
Type escaping(Type caught, Type present, Type margin) {
  const Type least = 1e-9 * caught;
  const Type left = 1.0 - caught / CppAD::CondExpLt(present, least, least, present);
  const Type rise = CppAD::CondExpLt(left, -margin, Type(0), left + margin);
  return CppAD::CondExpGt(left, margin, left, rise * rise * (0.25 / margin));
}

template <class Type>
Type objective_function<Type>::operator()() {
  DATA_INTEGER(seasons);
  DATA_MATRIX(catch_at_length);
  DATA_SCALAR(margin);
  DATA_MATRIX(first_per_recruit);
  DATA_VECTOR(recruit_lengths);
  DATA_IVECTOR(growth_of_cohort);
  DATA_IMATRIX(first_move);
  DATA_IVECTOR(move_source);
  DATA_IVECTOR(move_target);
  DATA_VECTOR(move_share);
  DATA_VECTOR(walk_weight);
  DATA_IVECTOR(cpue_step);
  DATA_MATRIX(cpue_classes);
  DATA_MATRIX(cpue_is_fitted);
  DATA_MATRIX(log_cpue);
  DATA_VECTOR(cpue_weight);
  DATA_SCALAR(cpue_floor);
  DATA_IVECTOR(sample_step);
  DATA_MATRIX(sample_catch);
  DATA_MATRIX(sample_counts);
  PARAMETER_VECTOR(x);

  const int steps = catch_at_length.rows(), lengths = catch_at_length.cols(), ages = first_per_recruit.rows();
  const int last_estimated = x.size() - 1;
  const vector<Type> recruits = exp(x), change = x.tail(last_estimated) - x.head(last_estimated);
  Type objective = (walk_weight * change * change).sum();

  matrix<Type> numbers = first_per_recruit, present(lengths, steps);
  for (int age = 0; age < ages; age++) numbers.row(age) *= recruits(ages - 1 - age);
  present.setZero();
  array<Type> share(ages, lengths, lengths);
  vector<Type> taken(lengths);
  for (int step = 0, sample = 0; step < steps; step++) {
    const int youngest = step / seasons + ages - 1, season = step % seasons;
    matrix<Type> survivors = numbers;
    for (int length = 0; length < lengths; length++) {
      int first = 0, end = ages;
      while (first < end && !is_reached(numbers(first, length))) first++;
      while (first < end && !is_reached(numbers(end - 1, length))) end--;
      if (first == end) continue;
      const Run<Type> run = read_run(&numbers(first, length), end - first);
      present(length, step) = run.sum();
      const Type caught = catch_at_length(step, length);
      if (asDouble(caught) == 0) continue;
      write_run(Run<Type>(run * escaping(caught, present(length, step), margin)), &survivors(first, length));
    }

    // -sum n ln(C / sum C), where C[a] = sum over l of N[a, l] catch[l] / present[l].
    if (sample < sample_step.size() && sample_step(sample) == step) {
      Type total = 0;
      for (int length = 0; length < lengths; length++) {
        const Type caught = sample_catch(sample, length);
        taken(length) = asDouble(caught) > 0 ? caught / (present(length, step) + 1e-9 * caught) : Type(0);
        total += taken(length) * present(length, step);
      }
      objective += sample_counts.row(sample).sum() * log(total);
      for (int age = 0; age < ages; age++) {
        if (asDouble(sample_counts(sample, age)) == 0) continue;
        Type of_age = 0;
        for (int length = 0; length < lengths; length++) of_age += taken(length) * numbers(age, length);
        objective -= sample_counts(sample, age) * log(of_age);
      }
      sample++;
    }

    share.setZero();
    for (int age = 0; age < ages; age++) {
      const int growth = growth_of_cohort(youngest - age), lived = age * seasons + season;
      for (int move = first_move(growth, lived); move < first_move(growth, lived + 1); move++) {
        share(age, move_source(move), move_target(move)) = move_share(move);
      }
    }
    const bool ends_year = season == seasons - 1;
    numbers.setZero();
    for (int to = 0; to < lengths; to++) {
      if (ends_year) numbers(0, to) = recruit_lengths(to) * recruits(std::min(youngest + 1, last_estimated));
      grow(survivors, share, to, &numbers(ends_year ? 1 : 0, to));
    }
  }

  // ln q is the mean of a group's residuals r, which leaves sum r^2 - (sum r)^2 / n.
  for (int group = 0; group < cpue_weight.size(); group++) {
    Type sum = 0, squares = 0;
    for (int row = 0; row < cpue_step.size(); row++) {
      if (asDouble(cpue_is_fitted(row, group)) == 0) continue;
      Type seen = cpue_floor;
      for (int length = 0; length < lengths; length++) {
        seen += cpue_classes(length, group) * present(length, cpue_step(row));
      }
      const Type residual = log_cpue(row, group) - log(seen);
      sum += residual;
      squares += residual * residual;
    }
    objective += cpue_weight(group) * (squares - sum * sum / cpue_is_fitted.col(group).sum());
  }
  return objective;
}
