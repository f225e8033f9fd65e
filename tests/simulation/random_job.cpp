#include "simulation/random_job.hpp"

#include <array>
#include <set>
#include <span>
#include <stdexcept>

#include "base/strings.hpp"
#include "config/definition.hpp"

namespace brood::test {
namespace {

class JobWriter {
 public:
  JobWriter(Dice& dice, bool synchronises) : dice_(dice), synchronises_(synchronises) {}

  // `siblings` is zero for the job itself.
  std::string node(int depth, std::size_t position, std::size_t siblings) {
    std::vector<std::string> keys;
    const auto maybe = [&](std::size_t chance, const std::string& key) {
      if (dice_.percent(chance)) keys.push_back(key);
    };
    const bool is_block = depth < 3 && dice_.percent(siblings == 0 && depth < 2 ? 95 : 25);
    const bool is_wait = !is_block && dice_.percent(15);
    const bool waits_for_steps = is_wait && siblings > 1 && dice_.percent(50);
    const bool loops = !waits_for_steps && dice_.percent(10);

    if (is_block) {
      keys.push_back(R"("steps":)" + steps(depth + 1, 4));
    } else if (waits_for_steps) {
      keys.push_back(R"("wait":{"steps":)" + sibling(position, siblings) + "}");
    } else if (is_wait && synchronises_ && dice_.percent(60)) {
      keys.emplace_back(R"("wait":{"event":"a"})");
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
    maybe(8, limits());
    maybe(5, R"("priority":)" + std::to_string(dice_.below(70)));
    maybe(15, R"("timeout":)" + std::to_string(1 + dice_.below(15)));
    maybe(20, R"("retries":)" + std::to_string(1 + dice_.below(2)));
    if (depth < 3 && dice_.percent(10)) keys.push_back(R"("on_failure":)" + steps(depth + 2, 2));
    if (depth < 3 && dice_.percent(20)) keys.push_back(R"("finally":)" + steps(depth + 2, 2));
    if (depth < 3 && dice_.percent(8)) keys.push_back(R"("on_restart":)" + steps(depth + 2, 2));
    maybe(3, dice_.percent(70) ? R"("resume":"ask")" : R"("resume":"never")");
    if (synchronises_) add_tasking_keys(siblings == 0, keys);
    return "{" + join(keys, ",") + "}";
  }

  std::string service() {
    std::vector<std::string> keys{R"("run":"serve")"};
    const auto maybe = [&](std::size_t chance, const std::string& key) {
      if (dice_.percent(chance)) keys.push_back(key);
    };
    maybe(40, dice_.percent(60) ? R"("restart":"on_failure")" : R"("restart":"never")");
    maybe(30, R"("max_restarts":{"count":2,"within":30})");
    maybe(50, R"("ready":{"notify":true,"timeout":20})");
    maybe(30, dice_.percent(50) ? R"("start":"manual")" : R"("start":"on_demand")");
    maybe(25, R"("replicas":)" + std::to_string(dice_.below(3)));
    maybe(3, R"("essential":true)");
    maybe(5, R"("if":"ask")");
    maybe(10, limits());
    if (dice_.percent(15)) keys.push_back(R"("finally":)" + steps(3, 1));
    return "{" + join(keys, ",") + "}";
  }

 private:
  void add_tasking_keys(bool is_job, std::vector<std::string>& keys) {
    if (dice_.percent(15))
      keys.emplace_back(
          dice_.pick(std::array{R"("locks":"a")", R"("locks":["b","/c"])", R"("locks":"d")"}));
    if (is_job && dice_.percent(10)) keys.emplace_back(R"("confirm":"go?")");
    const auto has_limits = [](const std::string& key) { return key.starts_with(R"("limits")"); };
    if (std::ranges::none_of(keys, has_limits) && dice_.percent(5))
      keys.emplace_back(R"("limits":{"wait":"4"})");
    std::vector<std::string> handlers;
    while (dice_.percent(handlers.empty() ? 25 : 50)) {
      handlers.push_back(std::string(R"({"run":"work","event":")") +
                         dice_.pick(std::array{"a", "b", "/c", "offspring", "operator"}) +
                         R"(","priority":)" + std::to_string(1 + dice_.below(3)) +
                         (dice_.percent(40) ? R"(,"pause":true})" : "}"));
    }
    if (!handlers.empty()) keys.push_back(R"("on_event":[)" + join(handlers, ",") + "]");
  }

  std::string limits() {
    return dice_.pick(std::array{R"("limits":{"cpu":"1ms"})",
                                 R"("limits":{"cpu":"3ms","memory":"900"})",
                                 R"("limits":{"elapsed":"8"})", R"("limits":{"temp":"900"})"});
  }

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
  bool synchronises_;
};

// `keys` are added to those that are drawn.
JobSpecPtr draw(Dice& dice, const std::string& name, bool is_service, int depth,
                const std::string& keys, bool synchronises = false) {
  for (;;) {
    JobWriter writer(dice, synchronises);
    std::string body = is_service ? writer.service() : writer.node(depth, 0, 0);
    body.insert(1, keys);
    std::string text = R"({"folder":"/","name":")";
    text.append(name)
        .append(is_service ? R"(","service":)" : R"(","job":)")
        .append(body)
        .append("}");
    auto spec = config::parse_definition(text);
    if (spec) return std::move(*spec);
    if (spec.error().message.find("cycle") == std::string::npos)
      throw std::logic_error(spec.error().message);
  }
}

// Each refers only to those before it, so that there is no cycle.
JobSpecPtr draw_member(Dice& dice, std::span<const JobSpecPtr> earlier, bool is_service) {
  std::set<std::string> needs;
  while (!earlier.empty() && dice.percent(45))
    needs.insert('"' + dice.pick(earlier)->root->name + '"');
  std::string keys = R"("needs":[)" + join(needs, ",") + "],";
  if (is_service && !earlier.empty() && dice.percent(30)) {
    if (const JobSpecPtr parent = dice.pick(earlier); parent->is_service())
      keys += R"("parent":")" + parent->root->name + R"(",)";
  }
  if (!is_service && dice.percent(25))
    keys += R"("schedule":{"every":"20","overlap":")" +
            std::string(dice.pick(enum_names(Overlap{}))) + R"("},)";
  return draw(dice, (is_service ? "s" : "j") + std::to_string(earlier.size()), is_service, 2, keys);
}

}  // namespace

JobSpecPtr random_job(Dice& dice, bool synchronises) {
  return draw(dice, "j", false, synchronises ? 1 : 0, "", synchronises);
}

Catalog random_catalog(Dice& dice) {
  Catalog catalog;
  for (std::size_t count = 2 + dice.below(5); count > 0; --count)
    catalog.specs.push_back(draw_member(dice, catalog.specs, dice.percent(70)));
  if (dice.percent(50))
    catalog.queues.push_back(
        {.name = "default", .max_running = 1 + dice.below(2), .most = {.priority = 60}});
  return catalog;
}

Catalog altered_catalog(Dice& dice, Catalog catalog) {
  std::vector<JobSpecPtr>& specs = catalog.specs;
  const std::size_t position = dice.below(specs.size() + 1);
  if (position == specs.size()) {
    specs.push_back(draw_member(dice, specs, true));
  } else if (position + 1 == specs.size() && position > 0 && dice.percent(50)) {
    specs.pop_back();
  } else {
    specs[position] =
        draw_member(dice, std::span(specs).first(position), specs[position]->is_service());
  }
  return catalog;
}

}  // namespace brood::test
