/* A plate whose left half is heated from cycle 31 to 60. Keystep saves near those two. */
#include <inttypes.h>
#include <keystep/keystep.h>
#include <stdio.h>

enum { NX = 16, NY = 8 };

static void print_saved(const keystep_adaptor* adaptor) {
  const int64_t* cycles;
  const size_t count = keystep_saved(adaptor, &cycles);
  for (size_t i = 0; i < count; ++i) printf("saved cycle %" PRId64 "\n", cycles[i]);
}

int main(void) {
  static double temperature[NY][NX];
  const double origin[3] = {0, 0, 0}, spacing[3] = {0.125, 0.125, 0};
  const int64_t cells[3] = {NX, NY, 0};
  const keystep_array values = {.type = KEYSTEP_FLOAT64, .data = temperature, .tuples = NX * NY};

  const char* config = "{\"responses\": [{\"field\": \"temperature\", \"blocks\": [2, 1]}]}";
  keystep_adaptor* adaptor;
  int status = keystep_open_json(config, NULL, &adaptor);

  for (int cycle = 0; cycle <= 100 && status == KEYSTEP_OK; ++cycle) {
    for (int j = 0; j < NY; ++j) {
      for (int i = 0; i < NX / 2; ++i) temperature[j][i] += cycle > 30 && cycle <= 60 ? j + 1 : 0;
    }
    keystep_add_patch(adaptor, origin, spacing, cells, 0);
    keystep_add_field(adaptor, "temperature", KEYSTEP_CELLS, &values, 1);
    status = keystep_step(adaptor, cycle, 0.5 * cycle, 0);
    print_saved(adaptor);
  }

  status = keystep_finalize(adaptor);
  print_saved(adaptor);
  if (status != KEYSTEP_OK) fprintf(stderr, "keystep error: %s\n", keystep_error(adaptor));
  keystep_close(adaptor);
  return status;
}
