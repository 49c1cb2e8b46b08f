/* An implementation to forward to. simulation.py fills in its table. */
void* catalyst_api_impl[7];

/* It also plays a Conduit that is in the process, but is not libcatalyst's. */
void conduit_node_create(void) {}
