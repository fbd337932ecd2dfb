const MINUTE = 60;

/** Local time in one time zone. The UTC offset is read again once a minute, to follow daylight saving. */
export class ZoneClock {
  private format?: Intl.DateTimeFormat;
  private minute = Number.NaN;
  private offset = 0;

  /** The default is the system's time zone. */
  constructor(private readonly zone?: string) {}

  /** Adds the zone's UTC offset to a time in seconds since the epoch. */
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
