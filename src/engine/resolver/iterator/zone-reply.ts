import type { Message } from '../../dns/message.js';
import type { Server } from '../upstream/servers.js';
import type { AnswerResponse, Referral } from './response.js';

export interface ZoneReply {
  readonly response: Referral | AnswerResponse;
  readonly message: Message;
  readonly server: Server;
  readonly scope: number;
}
