// What several TMB templates share. Include it after TMB.hpp.
#pragma once

// Consecutive cells. TMBad tapes an operation on a whole run, or a matrix product, as one node.
template <class Type>
using Run = vectorize::vector<Type>;

template <class Type>
using Table = Eigen::Matrix<Type, Eigen::Dynamic, Eigen::Dynamic>;

template <class Type, class Cells>
Run<Type> run_of(const Cells &cells, int first, int size) {
  vector<Type> part(size);
  for (int i = 0; i < size; i++) part(i) = cells[first + i];
  return Run<Type>(part);
}

// The three parts are taped back to back, so that the result is again one run, without a copy.
template <class Type>
Run<Type> a_year_older(const Run<Type> &left, const Run<Type> &survival, Type calves, Type calf_survival) {
  const int ages = left.size();
  const Run<Type> younger = run_of<Type>(left, 0, ages - 2), of_younger = run_of<Type>(survival, 0, ages - 2);
  const Type entering = left[ages - 2] * survival[ages - 2], staying = left[ages - 1] * survival[ages - 1];
  vector<Type> numbers(ages);
  numbers(0) = calves * calf_survival;
  const Run<Type> survivors(younger * of_younger);
  numbers(ages - 1) = entering + staying;
  for (int age = 1; age < ages - 1; age++) numbers(age) = survivors[age - 1];
  return Run<Type>(numbers);
}
