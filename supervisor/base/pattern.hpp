// A POSIX extended regular expression, which may also use \d for a digit.
#pragma once

#include <regex.h>

#include <memory>
#include <string_view>

#include "base/result.hpp"

namespace brood {

class Pattern {
 public:
  static Result<Pattern> compile(std::string_view text);

  // ^ and $ match at the ends of each line.
  [[nodiscard]] bool is_in(std::string_view lines) const;

 private:
  struct Free {
    void operator()(regex_t* regex) const;
  };
  std::unique_ptr<regex_t, Free> regex_;
};

}  // namespace brood
