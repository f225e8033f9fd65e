#include "simulation/random_job.hpp"

#include <array>
#include <stdexcept>

#include "base/strings.hpp"
#include "config/definition.hpp"

namespace brood::test {
namespace {

class JobWriter {
 public:
  explicit JobWriter(Dice& dice) : dice_(dice) {}

  // `siblings` is zero for the job itself.
  std::string node(int depth, std::size_t position, std::size_t siblings) {
    std::vector<std::string> keys;
    const auto maybe = [&](std::size_t chance, const std::string& key) {
      if (dice_.percent(chance)) keys.push_back(key);
    };
    const bool is_block = depth < 3 && dice_.percent(depth == 0 ? 95 : 25);
    const bool is_wait = !is_block && dice_.percent(15);
    const bool waits_for_steps = is_wait && siblings > 1 && dice_.percent(50);
    const bool loops = !waits_for_steps && dice_.percent(10);

    if (is_block) {
      keys.push_back(R"("steps":)" + steps(depth + 1, 4));
    } else if (waits_for_steps) {
      keys.push_back(R"("wait":{"steps":)" + sibling(position, siblings) + "}");
    } else if (is_wait) {
      keys.emplace_back(dice_.percent(50) ? R"("wait":3)" : R"("wait":{"file":"f"})");
    } else {
      keys.emplace_back(R"("run":"work")");
    }
    if (loops)
      keys.emplace_back(dice_.pick(std::array{R"("for_each":["a","b"])",
                                              R"("for_each":{"run":"list"})", R"("for_each":[])"}));
    if (is_block || loops)
      maybe(50, dice_.pick(std::array{R"("parallel":true)", R"("parallel":1)", R"("parallel":2)"}));
    if (!is_wait)
      maybe(20, dice_.pick(std::array{R"("offspring":"wait")", R"("offspring":"stop")",
                                      R"("offspring":"fail")"}));
    if (siblings > 0) {
      maybe(25, R"("async":true)");
      maybe(25, R"("allow_failure":true)");
    }
    if (siblings > 1) maybe(35, R"("needs":)" + sibling(position, siblings));
    maybe(10, dice_.percent(50) ? R"("if":"ask")" : R"("if":"ask BROOD_ITEM")");
    maybe(6, R"("while":"again")");
    maybe(15, R"("timeout":)" + std::to_string(1 + dice_.below(15)));
    maybe(20, R"("retries":)" + std::to_string(1 + dice_.below(2)));
    if (depth < 3 && dice_.percent(10)) keys.push_back(R"("on_failure":)" + steps(depth + 2, 2));
    if (depth < 3 && dice_.percent(20)) keys.push_back(R"("finally":)" + steps(depth + 2, 2));
    return "{" + join(keys, ",") + "}";
  }

 private:
  std::string steps(int depth, std::size_t most) {
    std::vector<std::string> all(1 + dice_.below(most));
    for (std::size_t position = 0; position < all.size(); ++position)
      all[position] = node(depth, position, all.size());
    return "[" + join(all, ",") + "]";
  }

  // Mostly an earlier one. A later one may make a cycle, which the reader must then refuse.
  std::string sibling(std::size_t position, std::size_t siblings) {
    const std::size_t other =
        position > 0 && dice_.percent(85) ? dice_.below(position) : (position + 1) % siblings;
    return "\"step-" + std::to_string(other + 1) + "\"";
  }

  Dice& dice_;
};

}  // namespace

JobSpecPtr random_job(Dice& dice) {
  for (;;) {
    auto job = config::parse_definition(R"({"folder":"/","name":"j","job":)" +
                                        JobWriter(dice).node(0, 0, 0) + "}");
    if (job) return std::move(*job);
    if (job.error().message.find("cycle") == std::string::npos)
      throw std::logic_error(job.error().message);
  }
}

}  // namespace brood::test
