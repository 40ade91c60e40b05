// The loops that decide how fast a read is, without FUSE.

#include <benchmark/benchmark.h>

#include "formats/simd/blake3.h"
#include "formats/simd/bytes_simd.h"
#include "tests/fixtures/fixtures.h"
#include "tests/support/test_sources.h"

namespace framefs::test {
namespace {

using namespace fixtures;

constexpr size_t kChunk = 64 * kKiB;

template <typename Work>
void Repeat(benchmark::State& state, uint64_t bytes, Work work) {
  while (state.KeepRunning()) {
    work();
    benchmark::ClobberMemory();
  }
  state.SetBytesProcessed(state.iterations() * static_cast<int64_t>(bytes));
}

void Ungroup(benchmark::State& state) {
  const std::string grouped = Weights(kChunk, 1);
  const Buffer out(kChunk);
  Repeat(state, kChunk, [&] { UngroupBytes(AsBytes(grouped), out.bytes()); });
}

void JsonEscapes(benchmark::State& state) {
  const std::string text = TextLines(kChunk, 1);
  const Buffer marks(kChunk);
  Repeat(state, kChunk, [&] { MarkJsonEscapes(AsBytes(text), marks.bytes()); });
}

void Newlines(benchmark::State& state) {
  const std::string text = TextLines(kChunk, 1);
  Repeat(state, kChunk, [&] { benchmark::DoNotOptimize(FindNewlines(AsBytes(text))); });
}

void Blake3(benchmark::State& state) {
  const std::string chunk = Weights(kChunk - 100, 1);
  Repeat(state, chunk.size(), [&] { benchmark::DoNotOptimize(KeyedBlake3({}, AsBytes(chunk))); });
}

enum class Step { kDecode, kMeasure, kCacheHit };

void FirstFrame(benchmark::State& state, const char* name, Step step) {
  TestSources sources;
  sources.Put("a.zst", Bundle(1, 100).file);
  sources.Put("a.hplog", Hplog(ServerLog(10'000, 1'000'000)).file);
  sources.Put("a.xorb", Xorb({Weights(kChunk, 1)}, XorbFooter::kVersion1, {2}).file);
  const SlicedContent content = *sources.ContentOf(name);
  const Renderer& renderer = *content.SliceAt(0).index->renderer;
  const Buffer out(content.size());
  Scratch scratch;
  DecoderLimits lenient;
  ReadResult result;
  Repeat(state, out.size(), [&] {
    const Status status =
        step == Step::kDecode    ? renderer.Decode(0, out.bytes(), {scratch, lenient})
        : step == Step::kMeasure ? renderer.Measure(0, {scratch, lenient}).status()
                                 : sources.engine().reader.Read(content, {0, out.size()}, result);
    if (!status.ok()) state.SkipWithError(status.ToString().c_str());
  });
}

BENCHMARK(Ungroup);
BENCHMARK(JsonEscapes);
BENCHMARK(Newlines);
BENCHMARK(Blake3);
BENCHMARK_CAPTURE(FirstFrame, decode_bundle, "a.zst", Step::kDecode);
BENCHMARK_CAPTURE(FirstFrame, decode_xorb, "a.xorb", Step::kDecode);
BENCHMARK_CAPTURE(FirstFrame, render_hplog, "a.hplog", Step::kDecode);
BENCHMARK_CAPTURE(FirstFrame, size_hplog, "a.hplog", Step::kMeasure);
BENCHMARK_CAPTURE(FirstFrame, cache_hit, "a.zst", Step::kCacheHit);

}  // namespace
}  // namespace framefs::test
