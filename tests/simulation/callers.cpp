#include "simulation/callers.hpp"

#include <array>
#include <stdexcept>

#include "base/fields.hpp"

namespace brood::test {

using family::Engine;
using family::Petition;

Petition Callers::draw(NodeId task, const std::vector<NodeId>& others) {
  constexpr std::array verbs{
      Verb::spawn, Verb::spawn, Verb::spawn,  Verb::set,    Verb::cause,     Verb::cause,
      Verb::pulse, Verb::reset, Verb::remove, Verb::await,  Verb::post,      Verb::post,
      Verb::take,  Verb::lock,  Verb::lock,   Verb::lock,   Verb::hand_over, Verb::hand_over,
      Verb::wait,  Verb::ask,   Verb::notify, Verb::enable, Verb::disable,   Verb::prioritise};
  Petition petition;
  Call& call = petition.call;
  call = {.verb = dice_.pick(verbs),
          .token = std::to_string(++calls_made_),
          .clients = {{2, 0, "brood"}},
          .node = task,
          .subject = task};
  call.text = call.verb == Verb::spawn ? "" : call.token;
  petition.names = {dice_.pick(std::array{"a", "b", "/c"})};
  if (call.verb == Verb::await && dice_.percent(30)) petition.names.emplace_back("offspring");
  if (dice_.percent(25) && call.verb != Verb::spawn && call.verb != Verb::hand_over)
    petition.timeout = std::chrono::seconds(dice_.below(6));
  petition.acknowledged = dice_.percent(20);
  call.resets = call.any = dice_.percent(30);
  petition.spawning = {
      .argv = {"work"}, .dir = "/", .awaited = call.verb == Verb::spawn && dice_.percent(50)};
  petition.attributes = {{"key", call.token}};
  petition.priority = static_cast<HandlerPriority>(1 + dice_.below(3));
  if (dice_.percent(40)) petition.target = dice_.pick(others);
  if (call.verb == Verb::wait) call.awaited = {{dice_.pick(others)}, {dice_.pick(others)}};
  return petition;
}

void Callers::act(Engine& engine, Now now, NodeId task, const std::vector<NodeId>& others) {
  Program& program = programs_[task];
  const auto id_of = [&](const Pending& made) {
    const Call* call = engine.find_call(0, made.token);
    if (call == nullptr) throw std::runtime_error("a call was lost while its task lived");
    return call->id;
  };
  if (const auto collected = std::exchange(program.pending, std::nullopt))
    return engine.end_call(now, id_of(*collected));
  if (!program.locks.empty() && dice_.percent(30)) {
    const Pending lock = program.locks.back();
    program.locks.pop_back();
    return engine.end_call(now, id_of(lock), dice_.percent(20));
  }
  Petition petition = draw(task, others);
  const Pending pending{petition.call.token, petition.call.verb, petition.names.front()};
  if (engine.call(now, std::move(petition))) program.pending = pending;
}

bool Callers::is_blocked(NodeId task) const {
  const auto found = programs_.find(task);
  return found != programs_.end() && found->second.pending && !found->second.pending->reply;
}

void Callers::on_task_ended(NodeId task) { programs_.erase(task); }

void Callers::on_reply(NodeId task, Pending& pending, const Reply& reply) {
  if (pending.reply) {
    if (fields::encode(*pending.reply) != fields::encode(reply))
      throw std::runtime_error("a call has had two different replies");
    return;
  }
  pending.reply = reply;
  replies_.push_back(std::string(name_of(pending.verb)) + " " + std::string(name_of(reply.kind)) +
                     " " + reply.value + (reply.owner_died ? "owner died" : ""));
  if (reply.kind != Reply::Kind::done) return;
  if (pending.verb == Verb::take && reply.value != "help") {
    const std::size_t number = std::stoul(reply.value);
    if (std::exchange(last_taken_[pending.name], number) >= number)
      throw std::runtime_error("a post was taken twice, or out of order");
  }
  if (pending.verb != Verb::lock) return;
  for (const auto& [other, program] : programs_) {
    if (std::ranges::count(program.locks, pending.name, &Pending::name) > 0)
      throw std::runtime_error("a lock has two holders");
  }
  Program& program = programs_.at(task);
  program.locks.push_back(pending);
  program.pending.reset();
}

void Callers::on_order(const Engine& engine, const family::CallOrder& order) {
  const auto* answer = std::get_if<family::AnswerCall>(&order);
  const Call* call = answer != nullptr ? engine.find_call(answer->call) : nullptr;
  if (call == nullptr || !programs_.contains(call->node)) return;
  std::optional<Pending>& pending = programs_.at(call->node).pending;
  if (pending && pending->token == call->token) on_reply(call->node, *pending, answer->reply);
}

void Callers::ask_again(Engine& engine, Now now) {
  for (const auto& [task, program] : programs_) {
    if (!program.pending) continue;
    const auto id = engine.call(now, {.call = {.token = program.pending->token}});
    if (!id) throw std::runtime_error("a crash lost a call");
    engine.repeat_reply(now, *id);
  }
}

void Callers::break_deadlocks(Engine& engine, Now now) const {
  auto suspects = engine.find_suspects();
  if (!suspects) return;
  for (family::Suspect& suspect : *suspects) {
    const NodeId task =
        suspect.task != NodeId{} ? suspect.task : engine.find_call(suspect.holder)->node;
    if (is_blocked(task))
      suspect.blocked_in = {engine.find_call(0, programs_.at(task).pending.value().token)->id};
  }
  engine.break_deadlocks(now, *suspects);
}

bool Callers::help(Engine& engine, Now now) {
  const std::map<Verb, Verb> remedies{{Verb::await, Verb::cause},
                                      {Verb::take, Verb::post},
                                      {Verb::post, Verb::remove},
                                      {Verb::ask, Verb::answer},
                                      {Verb::confirm, Verb::answer}};
  for (const auto& [id, call] : engine.calls()) {
    if (!call.is_waiting() || !remedies.contains(call.verb) ||
        (call.verb == Verb::await && call.names.empty()) ||
        (call.verb == Verb::take && call.paused))
      continue;
    Petition petition{.call = {.verb = remedies.at(call.verb),
                               .token = "help",
                               .subject = call.subject,
                               .text = call.is_question() ? "yes" : "help"},
                      .by_operator = true};
    if (!call.names.empty()) petition.names = {call.names.front().text};
    engine.end_call(now, engine.call(now, std::move(petition)).value());
    return true;
  }
  return false;
}

}  // namespace brood::test
