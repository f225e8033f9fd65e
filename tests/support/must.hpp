// Fails the test, with the reason, if something that has to work did not.
#pragma once

#include <stdexcept>

#include "base/result.hpp"

namespace brood::test {

inline void must(const Result<>& result) {
  if (!result) throw std::runtime_error(result.error().message);
}

}  // namespace brood::test
