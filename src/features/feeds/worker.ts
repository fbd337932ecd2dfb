// Serves a feed's update on the thread of a list job.
import { parentCalls } from '../../engine/thread/thread.js';
import { FeedWork } from './work.js';

parentCalls().serve(new FeedWork());
