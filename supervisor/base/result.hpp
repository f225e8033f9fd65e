// Expected failures as values.
#pragma once

#include <string>
#include <string_view>
#include <tl/expected.hpp>
#include <utility>

namespace brood {

struct Error {
  std::string message;  // What was tried, on what, and why it failed.
  int code = 0;         // The errno behind it, if there is one.
};

template <typename T = void>
using Result = tl::expected<T, Error>;

using Failure = tl::unexpected<Error>;

inline Failure fail(Error error) { return Failure(std::move(error)); }
inline Failure fail(std::string message) { return fail(Error{std::move(message)}); }

inline Failure fail(std::string_view context, const Error& cause) {
  return fail(Error{std::string(context) + ": " + cause.message, cause.code});
}

// Joins lambdas into one visitor for std::visit.
template <typename... Cases>
struct Overloaded : Cases... {
  using Cases::operator()...;
};
template <typename... Cases>
Overloaded(Cases...) -> Overloaded<Cases...>;

}  // namespace brood
