/** The signals that ask a service to stop. systemd and terminals send them to all of its processes at once. */
export const STOP_SIGNALS: readonly NodeJS.Signals[] = ['SIGTERM', 'SIGINT', 'SIGHUP'];
