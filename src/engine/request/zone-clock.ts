const MINUTE = 60;

/** Tells the time in one time zone. The offset is asked of the system once a minute, which follows daylight saving. */
export class ZoneClock {
  private format?: Intl.DateTimeFormat;
  private minute = Number.NaN;
  private offset = 0;

  /** Without a zone, it is the machine's. */
  constructor(private readonly zone?: string) {}

  /** From seconds since the epoch to seconds since local midnight began 1 January 1970. */
  localSeconds(seconds: number): number {
    const minute = Math.floor(seconds / MINUTE);
    if (minute !== this.minute) {
      this.offset = this.offsetAt(seconds);
      this.minute = minute;
    }
    return seconds + this.offset;
  }

  private offsetAt(seconds: number): number {
    this.format ??= new Intl.DateTimeFormat('en-US', { timeZone: this.zone, timeZoneName: 'longOffset' });
    const [, sign, hours, minutes] = /GMT([+-])(\d\d):(\d\d)/.exec(this.format.format(seconds * 1000)) ?? [];
    return sign === undefined ? 0 : Number(`${sign}1`) * (Number(hours) * 60 + Number(minutes)) * MINUTE;
  }
}
