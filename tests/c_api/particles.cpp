// The particle with the id n is at n + step / 4, and each step lists them in another order.
#include <keystep/keystep.hpp>

int main() {
  constexpr int kCount = 101;
  std::int64_t ids[kCount];
  double x[kCount];
  keystep::Adaptor adaptor(keystep::Config::file("keystep.json"));
  for (int step = 0; step < 20; ++step) {
    for (int place = 0; place < kCount; ++place) {
      ids[place] = place * (step + 1) % kCount;
      x[place] = static_cast<double>(ids[place]) + 0.25 * step;
    }
    keystep::Mesh mesh;
    mesh.add_unstructured(keystep::Array(x, kCount), {});
    mesh.add_field("id", keystep::Array(ids, kCount), keystep::Association::Point);
    adaptor.step(mesh, step, step);
  }
  adaptor.finalize();
}
