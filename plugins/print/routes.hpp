// Where a file goes, and getting a request there.
#pragma once

#include "spool.hpp"

namespace brood::print {

class Routes {
 public:
  // Throws if the settings contradict themselves.
  explicit Routes(const sdk::Json& settings);

  // `facts` has the file's user, charge, job and file.
  [[nodiscard]] std::string choose(const sdk::Json& facts) const;

  // Throws, with the names that there are.
  void require(const std::string& name) const;

  // Throws unless the destination has taken it.
  void deliver(const Request& request) const;

 private:
  sdk::Json routes_;
  sdk::Json rules_;
};

}  // namespace brood::print
