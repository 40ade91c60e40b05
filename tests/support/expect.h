// Expectations that the tests share.
#pragma once

#include <gtest/gtest.h>

#include <algorithm>
#include <string>

namespace framefs::test {

// Like EXPECT_EQ, but it does not print megabytes.
inline testing::AssertionResult SameBytes(const std::string& actual, const std::string& expected) {
  if (actual == expected) return testing::AssertionSuccess();
  const auto at = static_cast<size_t>(std::ranges::mismatch(actual, expected).in1 - actual.begin());
  return testing::AssertionFailure()
         << actual.size() << " bytes for " << expected.size() << "; at " << at << ": '"
         << actual.substr(at, 200) << "' for '" << expected.substr(at, 80) << "'";
}

inline testing::AssertionResult Has(const std::string& text, const std::string& part) {
  if (text.find(part) != std::string::npos) return testing::AssertionSuccess();
  return testing::AssertionFailure() << "no '" << part << "' in: " << text.substr(0, 2000);
}

}  // namespace framefs::test

#define EXPECT_BYTES(actual, expected) EXPECT_TRUE(::framefs::test::SameBytes(actual, expected))
#define EXPECT_HAS(text, part) EXPECT_TRUE(::framefs::test::Has(text, part))
